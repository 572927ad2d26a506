package crl

import (
	"bytes"
	"crypto/sha256"
	"crypto/x509"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"math/big"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"
)

func TestCRLsByOpenSSL(t *testing.T) {
	for _, tc := range []struct{ key, options string }{
		{"RSA", ""},
		{"RSA", "-md sha512 -crlexts keyid"},
		{"RSA", "-sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen:digest"},
		{"P-256", "-crlexts harmless -crldays 20000"},
		{"P-384", "-md sha384 -crlexts keyid"},
	} {
		t.Run(tc.key+" "+tc.options, func(t *testing.T) {
			ca := newCA(keyKinds[tc.key]())
			text := ca.gencrl(t, tc.options)
			block, _ := pem.Decode(text)
			want := must(x509.ParseRevocationList(block.Bytes))
			for _, input := range [][]byte{text, block.Bytes} {
				h, entries, err := readAll(input, newCA(p256()).cert, ca.cert, newCA(p256()).cert)
				wantError(t, err, nil, "")
				if h.Signer != ca.cert || h.Number.Int64() != 42 || h.Entries != 3 || h.Partition != nil || h.OnlyCAs ||
					!h.ThisUpdate.Equal(want.ThisUpdate) || !h.NextUpdate.Equal(want.NextUpdate) ||
					h.Digest != sha256.Sum256(want.RawTBSRevocationList) {
					t.Errorf("got %+v", h)
				}
				var got []string
				for _, e := range entries {
					got = append(got, fmt.Sprintf("%X %d %t", e.Serial, e.Reason, e.RevokedAt.Equal(revokedAt)))
				}
				if !slices.Equal(got, []string{"1 0 true", "80 6 true", "7" + strings.Repeat("F", 39) + " 1 true"}) {
					t.Errorf("got entries %q", got)
				}
			}
		})
	}
}

func TestUnsupportedCRLsByOpenSSL(t *testing.T) {
	ca := newCA(keyKinds["RSA"]())
	for options, cause := range map[string]string{
		"-md sha1":                              "SHA-1",
		"-md sha1 -sigopt rsa_padding_mode:pss": "SHA-1",
		"-md md5":                               "MD5",
		"-crlexts delta":                        "delta",
		"-crlexts indirect":                     "indirect",
		"-crlexts reasons":                      "by reason",
		"-crlexts attributes":                   "attribute certificates",
		"-crlexts critical":                     "critical extension 1.2.3",
	} {
		_, _, err := readAll(ca.gencrl(t, options), ca.cert)
		wantError(t, err, ErrUnsupported, cause)
	}
}

func TestSigner(t *testing.T) {
	ca, otherGeneration := newCA(p256()), newCA(p256())
	unentitled := newCA(ca.key, func(c *x509.Certificate) { c.KeyUsage = x509.KeyUsageCertSign })
	renamed := newCA(ca.key, func(c *x509.Certificate) { c.Subject.CommonName = "other" })
	recoded := newCA(ca.key, nameInUTF8)
	plain := ca.crl(seq(entry(1)))
	withKeyID := ca.crl(extensions(ext(oidAuthorityKeyIdentifier, false, seq(tlv(primitive(0), ca.cert.SubjectKeyId)))))

	_, _, err := readAll(plain, otherGeneration.cert)
	wantError(t, err, ErrBadSignature, "does not verify")
	_, _, err = readAll(withKeyID, otherGeneration.cert)
	wantError(t, err, ErrBadSignature, fmt.Sprintf("key %X is unknown", ca.cert.SubjectKeyId))
	_, _, err = readAll(plain, unentitled.cert)
	wantError(t, err, ErrBadSignature, "cRLSign")
	_, entries, err := readAll(plain, renamed.cert)
	wantError(t, err, ErrBadSignature, `"CN=CA" is unknown`)
	if len(entries) > 0 {
		t.Error("a stranger's entries were handed out")
	}
	if h, _, err := readAll(plain, unentitled.cert, recoded.cert); err != nil || h.Signer != recoded.cert {
		t.Errorf("a name in another string type: %v", err)
	}
}

type form struct {
	name  string
	input []byte
	want  error
	cause string
}

func forms(ca authority) []form {
	var (
		plain   = ca.crl(seq(entry(1)))
		text    = armour(plain)
		unknown = asn1.ObjectIdentifier{1, 2, 3}
		listing = func(e []byte) []byte { return ca.crl(seq(e)) }
		replace = func(from, to string) []byte { return bytes.ReplaceAll(text, []byte(from), []byte(to)) }
		after   = func(lead string) []byte { return append([]byte(lead), text...) }
		number  = ext(oidCRLNumber, false, der(1))
	)
	return []form{
		{"DER", plain, nil, ""},
		{"no entries", ca.crl(), nil, ""},
		{"empty list", ca.crl(seq()), nil, ""},
		{"negative serial", listing(entry(-5)), nil, ""},
		{"harmless entry extension", listing(entry(1, ext(unknown, false, nil))), nil, ""},
		{"BOM and CRLF", append([]byte("\uFEFF"), replace("\n", "\r\n")...), nil, ""},
		{"UTF-16", must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(text)), nil, ""},
		{"one line", replace("\n", ""), nil, ""},
		{"indented", replace("\n", " \n\t"), nil, ""},
		{"leading text", after("0 失効リスト\n" + string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: ca.cert.Raw}))), nil, ""},
		{"begin line across buffers", after(strings.Repeat("x", bufferSize-10) + "\n"), nil, ""},

		{"empty", nil, ErrMalformed, "cut short"},
		{"web page", []byte("<html>Not Found</html>"), ErrMalformed, "neither DER nor PEM"},
		{"certificate", ca.cert.Raw, ErrMalformed, "expected the signature algorithm"},
		{"trailing DER", slices.Concat(plain, []byte{0}), ErrMalformed, "trailing"},
		{"trailing DER in PEM", armour(slices.Concat(plain, plain)), ErrMalformed, "trailing"},
		{"trailing text", slices.Concat(text, []byte("more")), ErrMalformed, "trailing"},
		{"second CRL", slices.Concat(text, text), ErrUnsupported, "second CRL"},
		{"second CRL after text", slices.Concat(text, after("next:\n")), ErrUnsupported, "second CRL"},
		{"bad base64", replace("\nM", "\n*"), ErrMalformed, "base64"},
		{"wrong end line", replace("END X509 CRL", "END CERTIFICATE"), ErrMalformed, "not closed"},
		{"indefinite length", []byte{0x30, 0x80, 0, 0}, ErrMalformed, "not DER"},
		{"over MaxSize", []byte{0x30, 0x84, 0x40, 0, 0, 1}, ErrUnsupported, "larger"},
		{"huge entry", listing(entry(1, ext(unknown, false, make([]byte, maxElementSize)))), ErrMalformed, "limit"},
		{"huge serial", listing(entry(new(big.Int).Lsh(big.NewInt(1), maxNumberBits))), ErrMalformed, "serial"},
		{"overrunning entry", listing(entry(1)[:10]), ErrMalformed, "overruns"},
		{"extra field", ca.crl(der(true)), ErrMalformed, "unexpected field"},
		{"repeated extension", ca.crl(extensions(number, number)), ErrMalformed, "repeated"},
		{"undefined reason", listing(entry(1, reason(7))), ErrMalformed, "entry 1: malformed CRL: reason 7"},
		{"removeFromCRL", listing(entry(1, reason(8))), ErrUnsupported, "delta"},
		{"entry of another issuer", listing(entry(1, ext(oidCertificateIssuer, false, seq()))), ErrUnsupported, "indirect"},
		{"critical entry extension", listing(entry(1, ext(unknown, true, nil))), ErrUnsupported, "1.2.3"},
	}
}

func TestForms(t *testing.T) {
	ca := newCA(p256())
	for _, tc := range forms(ca) {
		t.Run(tc.name, func(t *testing.T) {
			for _, wrap := range []func(io.Reader) io.Reader{iotest.DataErrReader, iotest.OneByteReader} {
				h, err := Read(wrap(bytes.NewReader(tc.input)), []*x509.Certificate{ca.cert}, nil)
				wantError(t, err, tc.want, tc.cause)
				if h.Number != nil || !h.NextUpdate.IsZero() || (h.Signer != nil) != (err == nil) {
					t.Errorf("got %+v", h)
				}
			}
		})
	}
}

func TestAnyDamageIsNoticed(t *testing.T) {
	ca := newCA(p256())
	whole := ca.crl(der(revokedAt), seq(entry(1, reason(1)), entry(2)), extensions(ext(oidCRLNumber, false, der(1))))
	for i := range whole {
		altered := slices.Clone(whole)
		altered[i] ^= 1
		if _, _, err := readAll(altered, ca.cert); err == nil {
			t.Errorf("a change to byte %d went unnoticed", i)
		}
	}
	for _, input := range [][]byte{whole, bytes.TrimSpace(armour(whole))} {
		for i := range input {
			_, _, err := readAll(input[:i], ca.cert)
			wantError(t, err, ErrMalformed, "")
		}
	}
}

func TestCallersErrorsAreNoVerdict(t *testing.T) {
	ca := newCA(p256())
	issuers, whole := []*x509.Certificate{ca.cert}, ca.crl(seq(entry(1), entry(2)))
	// A cut HTTP body fails with io.ErrUnexpectedEOF.
	for _, fault := range []error{errors.New("disk failure"), io.ErrUnexpectedEOF, fmt.Errorf("connection: %w", io.EOF)} {
		for _, input := range [][]byte{whole, armour(whole)} {
			for i := range len(input) + 1 {
				_, err := Read(io.MultiReader(bytes.NewReader(input[:i]), iotest.ErrReader(fault)), issuers, nil)
				wantError(t, err, fault, "")
			}
		}
		calls := 0
		_, err := Read(bytes.NewReader(whole), issuers, func(Entry) error { calls++; return fault })
		wantError(t, err, fault, "")
		if calls != 1 {
			t.Errorf("each was called %d times", calls)
		}
	}
}

func TestLeadingTextCountsTowardsTheLimit(t *testing.T) {
	_, err := open(strings.NewReader(strings.Repeat("text\n", 100)), 499)
	wantError(t, err, ErrUnsupported, "larger")
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

// readMeasured returns how much the live heap has grown by the last entry.
func readMeasured(tb testing.TB, ca authority, input []byte, entries int) (growth int64) {
	tb.Helper()
	before, seen := liveHeap(), 0
	h, err := Read(bytes.NewReader(input), []*x509.Certificate{ca.cert}, func(Entry) error {
		if seen++; seen == entries {
			growth = liveHeap() - before
		}
		return nil
	})
	if err != nil || h.Entries != entries || seen != entries {
		tb.Fatalf("read %d of %d entries: %v", seen, entries, err)
	}
	return growth
}

func TestMemoryDoesNotGrowWithTheList(t *testing.T) {
	const entries = 100_000
	ca := newCA(p256())
	list := ca.longCRL(entries)
	for _, input := range [][]byte{list, armour(list)} {
		if growth := readMeasured(t, ca, input, entries); growth > 1<<20 {
			t.Errorf("reading %d bytes holds %d", len(input), growth)
		}
	}
}

func BenchmarkReadMillionEntries(b *testing.B) {
	const entries = 1_000_000
	ca := newCA(p256())
	list := ca.longCRL(entries)
	for name, input := range map[string][]byte{"DER": list, "PEM": armour(list)} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(len(input)))
			for b.Loop() {
				b.ReportMetric(float64(readMeasured(b, ca, input, entries)), "live-B")
			}
		})
	}
}

func FuzzRead(f *testing.F) {
	ca := newCA(p256())
	for _, tc := range forms(ca) {
		if len(tc.input) < 4096 {
			f.Add(tc.input)
		}
	}
	f.Add(ca.crl(extensions(ext(oidIssuingDistributionPoint, true, seq(pointName(uri))))))
	f.Fuzz(func(t *testing.T, input []byte) {
		h, entries, err := readAll(input, ca.cert)
		if err == nil && (h.Signer != ca.cert || h.Entries != len(entries)) {
			t.Fatalf("got %+v with %d entries", h, len(entries))
		}
		kinds := []error{nil, ErrMalformed, ErrBadSignature, ErrUnsupported}
		if !slices.ContainsFunc(kinds, func(kind error) bool { return errors.Is(err, kind) }) {
			t.Fatalf("an error of no kind: %v", err)
		}
	})
}
