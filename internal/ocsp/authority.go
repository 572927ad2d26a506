package ocsp

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/inro-pki/inro/internal/sigalg"
)

// checkSigner returns nil if the issuer, or a delegate whose certificate the
// response carries, has signed it (RFC 6960, section 4.2.2.2).
func (r *response) checkSigner(issuer *x509.Certificate, now time.Time) error {
	alg, err := r.algorithm.Signature()
	if err != nil {
		return err
	}
	digest := sigalg.Digest(alg.Hash, r.tbs)

	// Generations of a CA or a delegate share a name, so one that fails does
	// not end the search.
	cause := errors.New("the responder is not the issuer, and no readable certificate of it is included")
	if r.names(issuer) {
		if cause = alg.Verify(issuer.PublicKey, digest, r.signature); cause == nil {
			return nil
		}
	}
	for _, der := range r.certificates {
		delegate, err := x509.ParseCertificate(der)
		if err != nil || delegate.Equal(issuer) || !r.names(delegate) {
			continue
		}
		if cause = checkDelegate(delegate, issuer, now); cause != nil {
			continue
		}
		if cause = alg.Verify(delegate.PublicKey, digest, r.signature); cause == nil {
			return nil
		}
	}
	return cause
}

// names reports whether the responder id fits cert.
func (r *response) names(cert *x509.Certificate) bool {
	if r.responderName != nil {
		return bytes.Equal(r.responderName, cert.RawSubject)
	}
	key, ok := publicKeyBits(cert)
	return ok && bytes.Equal(r.responderKeyHash, sigalg.Digest(crypto.SHA1, key))
}

func checkDelegate(delegate, issuer *x509.Certificate, now time.Time) error {
	if !bytes.Equal(delegate.RawIssuer, issuer.RawSubject) {
		return errors.New("the responder's certificate is from another issuer")
	}
	if err := delegate.CheckSignatureFrom(issuer); err != nil {
		return fmt.Errorf("the responder's certificate is not signed by the issuer: %w", err)
	}
	if !slices.Contains(delegate.ExtKeyUsage, x509.ExtKeyUsageOCSPSigning) {
		return errors.New("the responder's certificate lacks the OCSPSigning usage")
	}
	const signing = x509.KeyUsageDigitalSignature | x509.KeyUsageContentCommitment
	if delegate.KeyUsage != 0 && delegate.KeyUsage&signing == 0 {
		return errors.New("the responder's key usage allows no signatures")
	}
	if now.Before(delegate.NotBefore.Add(-skew)) || now.After(delegate.NotAfter.Add(skew)) {
		return fmt.Errorf("the responder's certificate is valid only from %s to %s",
			stamp(delegate.NotBefore), stamp(delegate.NotAfter))
	}
	for _, oid := range delegate.UnhandledCriticalExtensions {
		if !oid.Equal(oidNoCheck) {
			return fmt.Errorf("the responder's certificate has the unknown critical extension %s", oid)
		}
	}
	return nil
}
