package crl

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"os"
	"slices"
	"testing"

	"github.com/inro-pki/inro/internal/testenv"
)

var uri = tlv(primitive(6), []byte("http://crl.example/7.crl"))

func pointName(names ...[]byte) []byte { return tlv(constructed(0), tlv(tagFullName, names...)) }

func TestPartitionsByOpenSSLMatchTheirCertificates(t *testing.T) {
	ca := newCA(p256(), nameInUTF8) // as OpenSSL writes the names in its configuration
	holder := ca.openssl(t, "x509 -in ca.pem -key ca.key -extfile ca.cnf -extensions holder -outform DER")
	points := must(DistributionPoints(must(x509.ParseCertificate(holder))))
	if len(points) != 2 || !bytes.Equal(points[0], uri) || points[1][0] != byte(tagDirectoryName) {
		t.Fatalf("the certificate names %q", points)
	}
	for section, want := range map[string][][]byte{"partition": points, "relative": points[1:]} {
		h, _, err := readAll(ca.gencrl(t, "-crlexts "+section), ca.cert)
		if err != nil || !slices.EqualFunc(h.Partition, want, bytes.Equal) || h.OnlyCAs {
			t.Errorf("%s: got %q, %v; want %q", section, h.Partition, err, want)
		}
	}
}

func TestScope(t *testing.T) {
	ca := newCA(p256())
	if h, _, err := readAll(ca.gencrl(t, "-crlexts cas"), ca.cert); err != nil || !h.OnlyCAs || h.Partition != nil {
		t.Errorf("got %+v, %v", h, err)
	}
	// A point without names must not pass for a complete CRL.
	_, _, err := readAll(ca.crl(extensions(ext(oidIssuingDistributionPoint, true, seq(pointName())))), ca.cert)
	wantError(t, err, ErrMalformed, "issuing distribution point")

	if points, err := DistributionPoints(ca.cert); points != nil || err != nil {
		t.Errorf("a certificate without points gives %q, %v", points, err)
	}
}

func TestJPKIRootsNameThemselves(t *testing.T) {
	for _, file := range []string{"authca01", "authca02", "authca03", "signca01", "signca02", "signca03"} {
		root := must(x509.ParseCertificate(must(os.ReadFile(testenv.Data(t, "jpki", file+".cer")))))
		points, err := DistributionPoints(root)
		if err != nil || len(points) != 1 || !bytes.Equal(points[0], tlv(tagDirectoryName, root.RawSubject)) {
			t.Errorf("%s: got %q, %v", file, points, err)
		}
	}
}

func FuzzDistributionPoints(f *testing.F) {
	f.Add(seq(seq(pointName(uri, tlv(tagDirectoryName, seq())), tlv(primitive(1), []byte{6, 0x40}))))
	f.Add(seq(seq(tlv(constructed(0), tlv(tagRelativeName, seq())))))
	f.Add(seq(seq(pointName())))
	f.Fuzz(func(t *testing.T, value []byte) {
		cert := &x509.Certificate{RawIssuer: seq(), Extensions: []pkix.Extension{{Id: oidCRLDistributionPoints, Value: value}}}
		points, err := DistributionPoints(cert)
		if err != nil {
			wantError(t, err, ErrMalformed, "distribution points")
		}
		if slices.ContainsFunc(points, func(name []byte) bool { return len(name) < 2 }) {
			t.Fatalf("got an empty name among %q", points)
		}
	})
}
