package issuer

import (
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/binary"
	"errors"
	"math/big"
	"time"

	"github.com/inro-pki/inro/internal/clock"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/x509ext"
	"github.com/inro-pki/inro/jpki/profile"
)

// Organization is in every name of the sandbox's card issuer, where the real one has JPKI.
const Organization = "INRO-SANDBOX"

// The one, fictitious, municipality.
const prefecture, municipality = "Mihon-ken", "Shiken-shi"

// A CA is one generation of the card issuer's CA for one kind.
type CA struct {
	Kind        kind.Kind
	Certificate *x509.Certificate
	Key         crypto.Signer
}

type wording struct{ use, useJapanese, policy string }

var wordings = kind.Pair[wording]{
	Sign: wording{"Sandbox cards for digital signature", "試験用カード署名用", "1.2.392.200149.8.5.1.1.20"},
	Auth: wording{"Sandbox cards for user authentication", "試験用カード利用者証明用", "1.2.392.200149.8.5.1.3.30"},
}

func attribute(t x509ext.AttributeType, value string) x509ext.Attribute {
	return x509ext.Attribute{Type: t, Value: value}
}

func name(k kind.Kind, more ...x509ext.Attribute) []byte {
	return x509ext.Name(append([]x509ext.Attribute{attribute(x509ext.Organization, Organization), attribute(x509ext.Unit, wordings.Of(k).use)}, more...)...)
}

// Partition is the name of a municipality's CRL, as a GeneralName.
func Partition(k kind.Kind, municipality string) []byte {
	return x509ext.DirectoryName(name(k, attribute(x509ext.Unit, "CRL Distribution Points"),
		attribute(x509ext.Unit, prefecture), attribute(x509ext.CommonName, municipality+" CRLDP")))
}

// newSerial has four bytes, as on the card.
func newSerial() *big.Int {
	var b [4]byte
	rand.Read(b[:])
	return big.NewInt(int64(binary.BigEndian.Uint32(b[:])>>1 | 1<<24))
}

// NewCA makes a self-signed CA. All of a kind have the same name, as the real ones do.
func NewCA(k kind.Kind, key crypto.Signer, now time.Time) (CA, error) {
	japanese := x509ext.Name(attribute(x509ext.Organization, "試験用認証サービス"), attribute(x509ext.Unit, wordings.Of(k).useJapanese))
	template := &x509.Certificate{
		SerialNumber: newSerial(), RawSubject: name(k, attribute(x509ext.Unit, "Sandbox card issuer")),
		NotBefore: now.AddDate(-1, 0, 0), NotAfter: now.AddDate(9, 0, 0),
		KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageCRLSign, IsCA: true, BasicConstraintsValid: true,
		ExtraExtensions: []pkix.Extension{x509ext.AltName(x509ext.OIDSubjectAltName, x509ext.DirectoryName(japanese))},
	}
	cert, err := create(template, template, key.Public(), key)
	return CA{k, cert, key}, err
}

func create(template, parent *x509.Certificate, public crypto.PublicKey, key crypto.Signer) (*x509.Certificate, error) {
	der, err := x509.CreateCertificate(rand.Reader, template, parent, public, key)
	if err != nil {
		return nil, err
	}
	return x509.ParseCertificate(der)
}

// fifthBirthday is when a card certificate issued now ends: 23:59:59 JST.
func fifthBirthday(birth profile.Birth, now time.Time) time.Time {
	born, known := birth.Date()
	if !known {
		born = now
	}
	end := time.Date(now.In(clock.JST).Year(), born.Month(), born.Day(), 23, 59, 59, 0, clock.JST)
	if end.Before(now) {
		end = end.AddDate(1, 0, 0)
	}
	return end.AddDate(4, 0, 0)
}

// Template is a card certificate in the real profile.
func (ca CA) Template(items profile.Items, now time.Time, ocspURL string) (*x509.Certificate, error) {
	oid, oidErr := x509.ParseOID(wordings.Of(ca.Kind).policy)
	policy, policyErr := x509ext.Policy(oid, "http://sandbox.invalid/cps.html")
	code := attribute(x509ext.CommonName, rand.Text()[:23])
	template := &x509.Certificate{
		SerialNumber: newSerial(), NotBefore: now.Add(-time.Minute), NotAfter: fifthBirthday(items.Birth, now),
		ExtraExtensions: []pkix.Extension{
			policy,
			{Id: x509ext.OIDIssuerAltName, Value: x509ext.Find(ca.Certificate, x509ext.OIDSubjectAltName)},
			x509ext.DistributionPoint(Partition(ca.Kind, municipality)),
		},
	}
	if ca.Kind == kind.Auth {
		template.RawSubject, template.OCSPServer = x509ext.Name(code), []string{ocspURL}
		template.KeyUsage, template.ExtKeyUsage = x509.KeyUsageDigitalSignature, []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
		return template, errors.Join(oidErr, policyErr)
	}
	names, err := items.Marshal()
	template.RawSubject = x509ext.Name(attribute(x509ext.Locality, prefecture), attribute(x509ext.Locality, municipality), code)
	template.KeyUsage = x509.KeyUsageDigitalSignature | x509.KeyUsageContentCommitment
	template.ExtraExtensions = append(template.ExtraExtensions, pkix.Extension{Id: x509ext.OIDSubjectAltName, Value: names})
	return template, errors.Join(oidErr, policyErr, err)
}

// Sign certifies an encoded public key.
func (ca CA) Sign(template *x509.Certificate, publicKeyInfo []byte) (*x509.Certificate, error) {
	public, err := x509.ParsePKIXPublicKey(publicKeyInfo)
	if err != nil {
		return nil, err
	}
	if template.SubjectKeyId, err = x509ext.KeyID(publicKeyInfo); err != nil {
		return nil, err
	}
	return create(template, ca.Certificate, public, ca.Key)
}
