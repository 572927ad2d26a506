package crl

import (
	"bytes"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"

	"github.com/inro-pki/inro/internal/sigalg"
)

// issuersNamed returns the issuers that bear this name; there is at least one.
// Names are compared as text, since some CAs write theirs into a CRL with
// another string type than in their certificate.
func issuersNamed(der []byte, issuers []*x509.Certificate) ([]*x509.Certificate, error) {
	name, ok := nameText(der)
	if !ok {
		return nil, malformed("unreadable issuer")
	}
	var named []*x509.Certificate
	for _, issuer := range issuers {
		if subject, ok := nameText(issuer.RawSubject); ok && subject == name {
			named = append(named, issuer)
		}
	}
	if len(named) == 0 {
		return nil, fmt.Errorf("%w: its issuer %.200q is unknown", ErrBadSignature, name)
	}
	return named, nil
}

func nameText(der []byte) (string, bool) {
	var name pkix.RDNSequence
	if _, err := asn1.Unmarshal(der, &name); err != nil {
		return "", false
	}
	return name.String(), true
}

// findSigner returns the candidate that made the signature and may sign CRLs.
// A key identifier, where both sides have one, rules the others out.
func findSigner(candidates []*x509.Certificate, keyID []byte, alg sigalg.Algorithm, digest, signature []byte) (*x509.Certificate, error) {
	var tried, unentitled bool
	for _, cert := range candidates {
		if len(keyID) > 0 && len(cert.SubjectKeyId) > 0 && !bytes.Equal(keyID, cert.SubjectKeyId) {
			continue
		}
		tried = true
		if alg.Verify(cert.PublicKey, digest, signature) != nil {
			continue
		}
		if cert.KeyUsage&x509.KeyUsageCRLSign != 0 {
			return cert, nil
		}
		unentitled = true
	}
	switch {
	case unentitled:
		return nil, fmt.Errorf("%w: its signer's certificate lacks the cRLSign usage", ErrBadSignature)
	case tried:
		return nil, fmt.Errorf("%w: it does not verify under any known key of its issuer", ErrBadSignature)
	default:
		return nil, fmt.Errorf("%w: its issuer's key %.32X is unknown", ErrBadSignature, keyID)
	}
}
