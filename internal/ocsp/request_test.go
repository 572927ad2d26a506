package ocsp

import (
	"bytes"
	"crypto"
	"encoding/asn1"
	"encoding/base64"
	"math/big"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/inro-pki/inro/internal/sigalg"
)

func tlv(t tag.Tag, parts ...[]byte) []byte {
	var b cryptobyte.Builder
	b.AddASN1(t, func(b *cryptobyte.Builder) { b.AddBytes(slices.Concat(parts...)) })
	return b.BytesOrPanic()
}

func seq(parts ...[]byte) []byte { return tlv(tag.SEQUENCE, parts...) }

func extensions(n uint8, list ...[]byte) []byte { return tlv(explicit(n), seq(list...)) }

func ext(oid asn1.ObjectIdentifier, critical bool, value []byte) []byte {
	return seq(must(asn1.Marshal(oid)), must(asn1.Marshal(critical)), tlv(tag.OCTET_STRING, value))
}

func TestRequestsByOpenSSL(t *testing.T) {
	ca, otherGeneration := newCA(p256()), newCA(p256())
	w := newWorkspace(t, ca, ca.delegate(p256()))
	for _, tc := range []struct {
		options string
		hash    crypto.Hash
		nonce   bool
	}{
		{"", crypto.SHA1, true},
		{"-no_nonce", crypto.SHA1, false},
		{"-sha224", crypto.SHA224, true},
		{"-sha256", crypto.SHA256, true},
		{"-sha384", crypto.SHA384, true},
		{"-sha512", crypto.SHA512, true},
		{"-md5", 0, true},
		{"-sha3-256", 0, true},
		{"-signer signer.pem -signkey signer.key", crypto.SHA1, true},
	} {
		w.OpenSSL("ocsp -issuer ca.pem " + tc.options + " -serial 1 -serial 0x80 -reqout req.der")
		req, err := ParseRequest(w.Get("req.der"))
		if err != nil || len(req.IDs) != 2 || (req.Nonce != nil) != tc.nonce {
			t.Fatalf("%q: got %+v, %v", tc.options, req, err)
		}
		for i, serial := range []int64{1, 0x80} {
			id := req.IDs[i]
			if id.Hash != tc.hash || id.Serial.Int64() != serial {
				t.Errorf("%q: got hash %v and serial %v", tc.options, id.Hash, id.Serial)
			}
			if id.IssuedBy(ca.cert) != (tc.hash != 0) || id.IssuedBy(otherGeneration.cert) {
				t.Errorf("%q: the issuer is misjudged", tc.options)
			}
			ours, err := NewCertID(ca.cert, big.NewInt(serial), tc.hash)
			if (err == nil) != (tc.hash != 0) || err == nil && !bytes.Equal(ours.Raw, id.Raw) {
				t.Errorf("%q: NewCertID gives %X, %v; OpenSSL %X", tc.options, ours.Raw, err, id.Raw)
			}
		}
	}
}

// bareID is id without the NULL parameters of its hash.
func bareID(id CertID) []byte {
	return seq(seq(must(asn1.Marshal(sigalg.HashIdentifier(id.Hash).OID))),
		tlv(tag.OCTET_STRING, id.NameHash), tlv(tag.OCTET_STRING, id.KeyHash), must(asn1.Marshal(id.Serial)))
}

type requestForm struct {
	name    string
	der     []byte
	nonce   []byte
	refusal string
}

func requestForms(id CertID) []requestForm {
	var (
		list     = seq(seq(id.Raw))
		unknown  = asn1.ObjectIdentifier{1, 2, 3}
		filler   = func(n int) []byte { return bytes.Repeat([]byte{7}, n) }
		wrapped  = func(n int) []byte { return tlv(tag.OCTET_STRING, filler(n)) }
		request  = func(fields ...[]byte) []byte { return seq(seq(fields...)) }
		with     = func(exts ...[]byte) []byte { return request(list, extensions(2, exts...)) }
		version  = func(v byte) []byte { return tlv(explicit(0), tlv(tag.INTEGER, []byte{v})) }
		repeated = func(n int) []byte { return request(seq(bytes.Repeat(seq(id.Raw), n))) }
	)
	return []requestForm{
		{"absent hash parameters", request(seq(seq(bareID(id)))), nil, ""},
		{"explicit version", request(version(0), list), nil, ""},
		{"requestor name", request(tlv(explicit(1), tlv(tag.Tag(2).ContextSpecific(), []byte("a.example"))), list), nil, ""},
		{"critical nonce", with(ext(oidNonce, true, wrapped(16))), wrapped(16), ""},
		{"longest wrapped nonce", with(ext(oidNonce, false, wrapped(128))), wrapped(128), ""},
		{"longest raw nonce", with(ext(oidNonce, false, filler(128))), filler(128), ""},
		{"harmless extensions", with(ext(unknown, false, nil), ext(oidAcceptableResponses, true, seq())), nil, ""},
		{"harmless single extension", request(seq(seq(id.Raw, extensions(0, ext(unknown, false, nil))))), nil, ""},
		{"most ids", repeated(MaxIDs), nil, ""},

		{"too many ids", repeated(MaxIDs + 1), nil, "65 certificates"},
		{"no ids", repeated(0), nil, "0 certificates"},
		{"long wrapped nonce", with(ext(oidNonce, false, wrapped(129))), nil, "129 bytes"},
		{"long raw nonce", with(ext(oidNonce, false, filler(129))), nil, "129 bytes"},
		{"empty nonce", with(ext(oidNonce, false, nil)), nil, "0 bytes"},
		{"two nonces", with(ext(oidNonce, false, filler(1)), ext(oidNonce, false, filler(2))), nil, "two nonces"},
		{"critical extension", with(ext(unknown, true, nil)), nil, "critical extension 1.2.3"},
		{"critical single extension", request(seq(seq(id.Raw, extensions(0, ext(unknown, true, nil))))), nil, "critical"},
		{"version 2", request(version(1), list), nil, "version"},
		{"trailing byte", append(request(list), 0), nil, "trailing"},
		{"too large", with(ext(unknown, false, filler(MaxRequestSize))), nil, "larger"},
		{"cut short", request(list)[:30], nil, "not a DER request"},
		{"empty", nil, nil, "not a DER request"},
	}
}

func TestRequestForms(t *testing.T) {
	ca := newCA(p256())
	for _, tc := range requestForms(ca.id(1)) {
		t.Run(tc.name, func(t *testing.T) {
			req, err := ParseRequest(tc.der)
			if tc.refusal != "" {
				wantError(t, err, ErrMalformed, tc.refusal)
			} else if err != nil || !req.IDs[0].IssuedBy(ca.cert) || !bytes.Equal(req.Nonce, tc.nonce) {
				t.Fatalf("got %+v, %v", req, err)
			}
		})
	}
}

func TestNewRequestDrawsAFreshNonce(t *testing.T) {
	id := newCA(p256()).id(1)
	if first, second := must(NewRequest(id)), must(NewRequest(id)); bytes.Equal(first.Nonce, second.Nonce) {
		t.Errorf("two requests share the nonce %X", first.Nonce)
	}
	_, err := NewRequest(CertID{})
	wantError(t, err, ErrMalformed, "incomplete")
}

func TestDecodeGET(t *testing.T) {
	der := []byte{0x30, 0x08, 0x00, 0xFF, 0xFF, 0xFF, 0xFB, 0xEF, 0xBE, 0x01}
	plain := base64.StdEncoding.EncodeToString(der)
	if plain != "MAgA////++++AQ==" {
		t.Fatalf("%s lacks the awkward characters", plain)
	}
	for _, path := range []string{
		plain, "/" + plain, "%2F" + plain, strings.TrimRight(plain, "="),
		url.QueryEscape(plain), url.PathEscape(plain), "MAgA%2f%2f//%2b%20++AQ%3d%3d%0D%0A",
		base64.URLEncoding.EncodeToString(der), base64.RawURLEncoding.EncodeToString(der),
	} {
		if got, err := DecodeGET(path); err != nil || !bytes.Equal(got, der) {
			t.Errorf("%s: got %X, %v", path, got, err)
		}
	}
	for path, cause := range map[string]string{
		"": "no request", "/": "no request", "MA%": "unescaping", "favicon.ico": "decoding",
		url.QueryEscape(url.QueryEscape(plain)): "decoding",
		strings.Repeat("A", 2*MaxRequestSize):   "larger",
		strings.Repeat("/", maxPathSize+1):      "larger",
	} {
		_, err := DecodeGET(path)
		wantError(t, err, ErrMalformed, cause)
	}
}

func FuzzParseRequest(f *testing.F) {
	for _, form := range requestForms(newCA(p256()).id(1)) {
		f.Add(form.der)
	}
	f.Fuzz(func(t *testing.T, der []byte) {
		req, err := ParseRequest(der)
		if err != nil {
			wantError(t, err, ErrMalformed, "")
			return
		}
		if again, err := ParseRequest(must(req.Marshal())); err != nil || !reflect.DeepEqual(again, req) {
			t.Fatalf("%+v came back as %+v, %v", req, again, err)
		}
	})
}

func FuzzDecodeGET(f *testing.F) {
	f.Add("/MAgA//%2F/++-%20AQ==")
	f.Fuzz(func(t *testing.T, path string) {
		if der, err := DecodeGET(path); err != nil {
			wantError(t, err, ErrMalformed, "")
		} else if len(der) == 0 || len(der) > len(path) {
			t.Fatalf("%q gave %d bytes", path, len(der))
		}
	})
}
