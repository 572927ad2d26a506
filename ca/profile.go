package ca

import (
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"time"

	"golang.org/x/crypto/cryptobyte"
	der "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/inro-pki/inro/internal/clock"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/serial"
	"github.com/inro-pki/inro/internal/x509ext"
)

// backdate lets a verifier whose clock is a little slow accept a new certificate.
const backdate = time.Minute

// sha256WithRSA is the AlgorithmIdentifier of every signature that we make.
var sha256WithRSA = x509ext.Sequence(func(b *cryptobyte.Builder) {
	b.AddASN1ObjectIdentifier(asn1.ObjectIdentifier{1, 2, 840, 113549, 1, 1, 11})
	b.AddASN1NULL()
})

// notAfter ends a phone certificate no later than its card certificate and its
// issuer. A card certificate ends on its holder's birthday, so an auth
// certificate ends with the month before, unless that is already past.
func notAfter(r Request, is *Issuer, now time.Time) time.Time {
	end := r.Card.NotAfter
	if r.Kind == kind.Auth {
		year, month, _ := end.Add(time.Second).In(clock.JST).Date()
		if monthEnd := time.Date(year, month, 1, 0, 0, -1, 0, clock.JST); monthEnd.After(now) {
			end = monthEnd
		}
	}
	if is.Certificate.NotAfter.Before(end) {
		end = is.Certificate.NotAfter
	}
	return end.UTC()
}

// subject is an opaque code. A sign certificate also has its card's localities.
func subject(r Request) []byte {
	var attributes []x509ext.Attribute
	if r.Kind == kind.Sign {
		for _, l := range r.Card.Subject.Locality {
			attributes = append(attributes, x509ext.Attribute{Type: x509ext.Locality, Value: l})
		}
	}
	const codeLength = 23 // as on the card
	return x509ext.Name(append(attributes, x509ext.Attribute{Type: x509ext.CommonName, Value: rand.Text()[:codeLength]})...)
}

func (a *Authority) extensions(r Request, is *Issuer, shard Shard, publicKey []byte) ([]pkix.Extension, error) {
	policy, err := x509ext.Policy(*a.settings.Policy.Of(r.Kind), a.settings.CPS)
	if err != nil {
		return nil, err
	}
	keyID, err := x509ext.KeyID(publicKey)
	if err != nil {
		return nil, err
	}
	standard := func(arc int) asn1.ObjectIdentifier { return asn1.ObjectIdentifier{2, 5, 29, arc} }
	oid := func(arcs ...int) cryptobyte.BuilderContinuation {
		return func(b *cryptobyte.Builder) { b.AddASN1ObjectIdentifier(arcs) }
	}

	digitalSignature, andNonRepudiation := []byte{7, 0x80}, []byte{6, 0xC0} // unused bits, then the bits
	usage := digitalSignature
	own := pkix.Extension{Id: standard(37), Value: x509ext.Sequence(oid(1, 3, 6, 1, 5, 5, 7, 3, 2))} // clientAuth
	if r.Kind == kind.Sign {
		// The four items are copied as bytes, so nothing in them can change.
		usage = andNonRepudiation
		own = pkix.Extension{Id: x509ext.OIDSubjectAltName, Value: x509ext.Find(r.Card, x509ext.OIDSubjectAltName)}
		if own.Value == nil {
			return nil, errors.New("the card's sign certificate has no four items")
		}
	}
	ocsp := x509ext.Sequence(func(b *cryptobyte.Builder) {
		oid(1, 3, 6, 1, 5, 5, 7, 48, 1)(b)
		b.AddBytes(x509ext.URI(a.base.URL + "/ocsp"))
	})
	all := []pkix.Extension{
		{Id: standard(15), Critical: true, Value: x509ext.Wrap(der.BIT_STRING, usage)},
		own,
		policy,
		x509ext.DistributionPoint(x509ext.URI(a.CRLURL(shard))),
		{Id: asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 1, 1}, Value: x509ext.Wrap(der.SEQUENCE, ocsp)},
		{Id: standard(35), Value: x509ext.Wrap(der.SEQUENCE, x509ext.Wrap(der.Tag(0).ContextSpecific(), is.Certificate.SubjectKeyId))},
		{Id: standard(14), Value: x509ext.Wrap(der.OCTET_STRING, keyID)},
	}
	if name := x509ext.Find(is.Certificate, x509ext.OIDSubjectAltName); name != nil {
		all = append(all, pkix.Extension{Id: x509ext.OIDIssuerAltName, Value: name})
	}
	return all, nil
}

// tbsCertificate is the part of a certificate that is signed (RFC 5280 4.1).
// crypto/x509 cannot make one without signing it.
type tbsCertificate struct {
	Version    int `asn1:"explicit,tag:0"`
	Serial     asn1.RawValue
	Algorithm  asn1.RawValue
	Issuer     asn1.RawValue
	Validity   struct{ NotBefore, NotAfter time.Time }
	Subject    asn1.RawValue
	PublicKey  asn1.RawValue
	Extensions []pkix.Extension `asn1:"explicit,tag:3"`
}

func (a *Authority) body(r Request, is *Issuer, number serial.Number, shard Shard, now, end time.Time) ([]byte, error) {
	publicKey, err := x509.MarshalPKIXPublicKey(r.PublicKey)
	if err != nil {
		return nil, fmt.Errorf("encoding the public key: %w", err)
	}
	tbs := tbsCertificate{
		Version:   2,
		Serial:    asn1.RawValue{Tag: asn1.TagInteger, Bytes: number.Bytes()},
		Algorithm: asn1.RawValue{FullBytes: sha256WithRSA},
		Issuer:    asn1.RawValue{FullBytes: is.Certificate.RawSubject},
		Subject:   asn1.RawValue{FullBytes: subject(r)},
		PublicKey: asn1.RawValue{FullBytes: publicKey},
	}
	tbs.Validity.NotBefore, tbs.Validity.NotAfter = now.Add(-backdate).UTC(), end
	if tbs.Extensions, err = a.extensions(r, is, shard, publicKey); err != nil {
		return nil, err
	}
	return asn1.Marshal(tbs)
}

// assemble joins a body and its signature into a certificate.
func assemble(body, signature []byte) []byte {
	return x509ext.Sequence(func(b *cryptobyte.Builder) {
		b.AddBytes(body)
		b.AddBytes(sha256WithRSA)
		b.AddASN1BitString(signature)
	})
}
