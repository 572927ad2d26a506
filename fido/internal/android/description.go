// Package android reads and judges Android's key attestations. The structures are
// those of https://source.android.com/docs/security/features/keystore/attestation.
package android

import (
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
)

// A SecurityLevel says what protects a key. A higher one protects it better.
type SecurityLevel int

// The levels.
const (
	Software SecurityLevel = iota
	TrustedEnvironment
	StrongBox
)

// A BootState is the outcome of verified boot.
type BootState int

// The states.
const (
	Verified BootState = iota
	SelfSigned
	Unverified
	Failed
)

// A Description is the KeyDescription in an attested key's certificate.
type Description struct {
	AttestationVersion       int
	AttestationSecurityLevel SecurityLevel
	KeyMintVersion           int
	KeyMintSecurityLevel     SecurityLevel
	AttestationChallenge     []byte
	UniqueID                 []byte
	SoftwareEnforced         Authorizations
	HardwareEnforced         Authorizations
}

// Authorizations are an AuthorizationList. What it lacks is nil or false.
type Authorizations struct {
	Purposes, Digests, Paddings                    []int
	Algorithm, KeySize, ECCurve, RSAPublicExponent *int64
	UserAuthType, AuthTimeout                      *int64
	CreationDateTime                               *int64 // milliseconds since 1970
	Origin                                         *int64

	NoAuthRequired, TrustedUserPresenceRequired, AllApplications, RollbackResistant bool

	RootOfTrust                                               *RootOfTrust
	OSVersion, OSPatchLevel, VendorPatchLevel, BootPatchLevel *int64
	Application                                               *Application
	Brand, Device, Product, Manufacturer, Model, ModuleHash   []byte
}

// A RootOfTrust says how the phone booted.
type RootOfTrust struct {
	VerifiedBootKey   []byte
	DeviceLocked      bool
	VerifiedBootState BootState
	VerifiedBootHash  []byte // from version 3
}

// An Application is the apps that may use the key: several if they share a user id.
type Application struct {
	Packages   []Package `asn1:"set"`
	Signatures [][]byte  `asn1:"set"` // SHA-256 of each signing certificate
}

// A Package is one of those apps.
type Package struct {
	Name    []byte
	Version int64
}

// extensionOf returns a certificate's encoded KeyDescription, or nil.
func extensionOf(cert *x509.Certificate) []byte {
	for _, e := range cert.Extensions {
		if e.Id.Equal(asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 11129, 2, 1, 17}) {
			return e.Value
		}
	}
	return nil
}

func unmarshal[T any](der []byte, into *T, params string) error {
	rest, err := asn1.UnmarshalWithParams(der, into, params)
	if err == nil && len(rest) > 0 {
		return errors.New("trailing data")
	}
	return err
}

// Describe decodes a certificate's description, which is not trusted yet.
func Describe(cert *x509.Certificate) (Description, error) {
	var raw struct {
		Version             int
		Level               asn1.Enumerated
		KeyMintVersion      int
		KeyMintLevel        asn1.Enumerated
		Challenge, UniqueID []byte
		Software, Hardware  []asn1.RawValue
	}
	if unmarshal(extensionOf(cert), &raw, "") != nil {
		return Description{}, errors.New("the certificate has no key description that can be read")
	}
	d := Description{
		AttestationVersion: raw.Version, AttestationSecurityLevel: SecurityLevel(raw.Level),
		KeyMintVersion: raw.KeyMintVersion, KeyMintSecurityLevel: SecurityLevel(raw.KeyMintLevel),
		AttestationChallenge: raw.Challenge, UniqueID: raw.UniqueID,
	}
	if d.level() < Software || max(d.AttestationSecurityLevel, d.KeyMintSecurityLevel) > StrongBox {
		return Description{}, errors.New("the key description has an unknown security level")
	}
	if err := d.SoftwareEnforced.decode(raw.Software); err != nil {
		return Description{}, err
	}
	return d, d.HardwareEnforced.decode(raw.Hardware)
}

// level is the weaker of the key's protection and that of what attests to it.
func (d Description) level() SecurityLevel {
	return min(d.AttestationSecurityLevel, d.KeyMintSecurityLevel)
}

// decode takes the tags in any order and skips unknown ones, since each release
// of Android adds some.
func (a *Authorizations) decode(list []asn1.RawValue) error {
	sets := map[int]*[]int{1: &a.Purposes, 5: &a.Digests, 6: &a.Paddings}
	integers := map[int]**int64{
		2: &a.Algorithm, 3: &a.KeySize, 10: &a.ECCurve, 200: &a.RSAPublicExponent, 504: &a.UserAuthType, 505: &a.AuthTimeout,
		701: &a.CreationDateTime, 702: &a.Origin, 705: &a.OSVersion, 706: &a.OSPatchLevel, 718: &a.VendorPatchLevel, 719: &a.BootPatchLevel,
	}
	flags := map[int]*bool{503: &a.NoAuthRequired, 507: &a.TrustedUserPresenceRequired, 600: &a.AllApplications, 703: &a.RollbackResistant}
	octets := map[int]*[]byte{710: &a.Brand, 711: &a.Device, 712: &a.Product, 716: &a.Manufacturer, 717: &a.Model, 724: &a.ModuleHash}
	const rootOfTrust, application = 704, 709

	seen := map[int]bool{}
	for _, e := range list {
		var err error
		switch tag := e.Tag; {
		case e.Class != asn1.ClassContextSpecific || seen[tag]:
			err = errors.New("out of place")
		case sets[tag] != nil:
			err = unmarshal(e.Bytes, sets[tag], "set")
		case integers[tag] != nil:
			*integers[tag] = new(int64)
			err = unmarshal(e.Bytes, *integers[tag], "")
		case flags[tag] != nil:
			*flags[tag] = true
		case octets[tag] != nil:
			err = unmarshal(e.Bytes, octets[tag], "")
		case tag == rootOfTrust:
			a.RootOfTrust, err = decodeRootOfTrust(e.Bytes)
		case tag == application:
			a.Application, err = decodeApplication(e.Bytes)
		}
		if err != nil {
			return fmt.Errorf("tag %d of the key description is repeated or cannot be read", e.Tag)
		}
		seen[e.Tag] = true
	}
	return nil
}

func decodeRootOfTrust(der []byte) (*RootOfTrust, error) {
	var raw struct {
		Key    []byte
		Locked asn1.RawValue // so that BER's other spellings of true are read
		State  asn1.Enumerated
		Hash   []byte `asn1:"optional"`
	}
	if err := unmarshal(der, &raw, ""); err != nil {
		return nil, err
	}
	if raw.Locked.Tag != asn1.TagBoolean || len(raw.Locked.Bytes) != 1 {
		return nil, errors.New("deviceLocked is not a boolean")
	}
	return &RootOfTrust{raw.Key, raw.Locked.Bytes[0] != 0, BootState(raw.State), raw.Hash}, nil
}

func decodeApplication(der []byte) (*Application, error) {
	var wrapped []byte
	if err := unmarshal(der, &wrapped, ""); err != nil {
		return nil, err
	}
	app := new(Application)
	return app, unmarshal(wrapped, app, "")
}
