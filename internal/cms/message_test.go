package cms

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"slices"
	"strings"
	"testing"

	tag "golang.org/x/crypto/cryptobyte/asn1"
)

func TestMessagesByOpenSSL(t *testing.T) {
	long := bytes.Repeat([]byte("0123456789"), 1000)
	armoured := pem.EncodeToMemory(&pem.Block{Type: "CMS", Bytes: []byte("content, not the message")})
	for _, tc := range []struct {
		key, options string
		content      []byte
	}{
		{"RSA", "", application},
		{"RSA", "-nodetach", application},
		{"RSA", "-nodetach", nil},
		{"RSA", "-nodetach", append([]byte("\n"), armoured...)},
		{"RSA", "-nodetach -stream", long},
		{"RSA", "-nodetach -indef -outform PEM", long},
		{"RSA", "-keyid -certfile ca.pem", application},
		{"RSA", "-md sha512 -cades", application},
		{"RSA", "-keyopt rsa_padding_mode:pss", application},
		{"RSA", "-nodetach -keyid -md sha384 -keyopt rsa_padding_mode:pss -keyopt rsa_pss_saltlen:digest", application},
		{"P-256", "-nodetach -certfile ca.pem", application},
		{"P-384", "-md sha384 -nosmimecap", application},
	} {
		t.Run(tc.key+" "+tc.options, func(t *testing.T) {
			signer := holders[tc.key]()
			m, err := Parse(newWorkspace(t, signer).sign(tc.content, tc.options))
			wantError(t, err, nil, "")
			content, attached := m.Content()
			if attached != strings.Contains(tc.options, "-nodetach") || attached && !bytes.Equal(content, tc.content) {
				t.Errorf("got %d bytes, attached %t", len(content), attached)
			}
			if !m.Signer().Equal(signer.cert) {
				t.Errorf("the signer is %s", m.Signer().Subject)
			}
			wantError(t, m.Verify(tc.content), nil, "")
			wantError(t, m.Verify([]byte("something else")), ErrBadSignature, "content")

			m.data.signature[9] ^= 1
			wantError(t, must(Parse(must(m.data.encode(nil)))).Verify(tc.content), ErrBadSignature, "")
		})
	}
}

func TestParseRefusesMessagesByOpenSSL(t *testing.T) {
	w := newWorkspace(t, holders["RSA"]())
	for _, tc := range []struct {
		options string
		want    error
		cause   string
	}{
		{"-nocerts", ErrMalformed, "not included"},
		{"-nocerts -certfile ca.pem -keyid", ErrMalformed, "not included"},
		{"-signer ca.pem -inkey ca.key", ErrUnsupported, "more than one signer"},
		{"-nodetach -econtent_type 1.2.3", ErrUnsupported, "1.2.3"},
		{"-outform SMIME", ErrMalformed, "neither BER nor PEM"},
	} {
		_, err := Parse(w.sign(application, tc.options))
		wantError(t, err, tc.want, tc.cause)
	}
	w.OpenSSL("crl2pkcs7 -nocrl -certfile signer.pem -out message")
	_, err := Parse(w.Get("message"))
	wantError(t, err, ErrMalformed, "no signer")
	w.OpenSSL("cms -encrypt -aes128 -in content -outform DER -out message signer.pem")
	_, err = Parse(w.Get("message"))
	wantError(t, err, ErrUnsupported, "not signed data")
}

type encoding struct {
	name  string
	input []byte
	want  error
	cause string
}

func encodings() []encoding {
	signer := holders["P-256"]()
	der := signer.sign(SignOptions{})
	armour := func(label string) []byte { return pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der}) }
	chunks := func(parts ...[]byte) []byte {
		return bytes.Replace(recode(der, indefinite), tlv(tag.OCTET_STRING, application),
			indefinite(tag.OCTET_STRING.Constructed(), slices.Concat(parts...)), 1)
	}
	nested := func(depth int) []byte {
		return append(bytes.Repeat([]byte{0x30, 0x80}, depth), make([]byte, 2*depth)...)
	}
	unreadable := &x509.Certificate{Raw: tlv(tag.SEQUENCE)}
	return []encoding{
		{"DER", der, nil, ""},
		{"indefinite lengths", recode(der, indefinite), nil, ""},
		{"padded lengths", recode(der, padded), nil, ""},
		{"nested chunks", chunks(tlv(tag.OCTET_STRING, application[:3]), tlv(tag.OCTET_STRING),
			tlv(tag.OCTET_STRING.Constructed(), tlv(tag.OCTET_STRING, application[3:]))), nil, ""},
		{"PEM from Windows", slices.Concat(utf8BOM, bytes.ReplaceAll(armour("PKCS7"), []byte("\n"), []byte("\r\n"))), nil, ""},
		{"PEM after text", append([]byte("0 comments\n"), armour("CMS")...), nil, ""},
		{"unreadable extra certificate", signer.sign(SignOptions{Chain: []*x509.Certificate{unreadable}}), nil, ""},

		{"empty", nil, ErrMalformed, "neither"},
		{"trailing bytes", slices.Concat(der, []byte{0, 0}), ErrMalformed, "2 trailing bytes"},
		{"two PEM blocks", slices.Concat(armour("CMS"), armour("CMS")), ErrMalformed, "trailing"},
		{"wrong label", armour("CERTIFICATE"), ErrMalformed, "CERTIFICATE"},
		{"unclosed PEM", armour("CMS")[:200], ErrMalformed, "PEM"},
		{"a certificate", signer.cert.Raw, ErrMalformed, "ContentInfo"},
		{"foreign chunk", chunks(tlv(tag.UTF8String, application)), ErrMalformed, "chunk"},
		{"unclosed value", []byte{0x30, 0x80, 0x05, 0x00}, ErrMalformed, "cut short"},
		{"stray end", []byte{0x30, 0x02, 0x00, 0x00}, ErrMalformed, "end-of-contents"},
		{"indefinite primitive", []byte{0x30, 0x80, 0x04, 0x80, 0, 0, 0, 0}, ErrMalformed, "primitive"},
		{"overflowing length", append([]byte{0x30, 0x89}, bytes.Repeat([]byte{0xFF}, 20)...), ErrMalformed, "cut short"},
		{"deepest", nested(MaxDepth), ErrMalformed, "ContentInfo"},
		{"too deep", nested(MaxDepth + 1), ErrTooDeep, ""},
		{"too large", make([]byte, MaxSize+1), ErrTooLarge, ""},
	}
}

func TestEncodings(t *testing.T) {
	for _, tc := range encodings() {
		t.Run(tc.name, func(t *testing.T) {
			m, err := Parse(tc.input)
			wantError(t, err, tc.want, tc.cause)
			if err == nil {
				wantError(t, m.Verify(application), nil, "")
			}
		})
	}
}

func TestParseLimit(t *testing.T) {
	signer, document := holders["P-256"](), make([]byte, 1<<20)
	der := must(Sign(document, signer.cert, signer.key, SignOptions{}))
	wantError(t, must(ParseLimit(der, len(der))).Verify(document), nil, "")
	_, err := ParseLimit(der, len(der)-1)
	wantError(t, err, ErrTooLarge, "")
}

func FuzzParse(f *testing.F) {
	for _, tc := range encodings() {
		f.Add(tc.input)
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		m, err := Parse(input)
		if err == nil {
			if m.Verify([]byte("never signed")) == nil {
				t.Fatal("verified content that was never signed")
			}
			err = m.Verify(application)
		}
		kinds := []error{nil, ErrMalformed, ErrTooLarge, ErrTooDeep, ErrUnsupported, ErrBadSignature}
		if !slices.ContainsFunc(kinds, func(kind error) bool { return errors.Is(err, kind) }) {
			t.Fatalf("an error of no kind: %v", err)
		}
	})
}
