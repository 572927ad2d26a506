package authenticator

import (
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
)

// The security levels of Android's key attestation.
const (
	Software asn1.Enumerated = iota
	TEE
	StrongBox
)

// A Device is what Android says of a key, the phone and the app.
type Device struct {
	Level    asn1.Enumerated
	Unlocked bool // its bootloader
	Package  string
	AppHash  []byte // SHA-256 of the app's signing certificate

	Imported  bool   // the key was made elsewhere
	Unguarded bool   // the key can be used without the user's authentication
	Challenge []byte // if set, in place of the hash of the client data
}

type rootOfTrust struct {
	Key    []byte
	Locked bool
	State  asn1.Enumerated
	Hash   []byte
}

type hardwareList struct {
	Purposes       []int         `asn1:"explicit,set,tag:1"`
	NoAuthRequired asn1.RawValue `asn1:"optional"`
	UserAuthType   int           `asn1:"explicit,optional,tag:504"`
	Origin         int           `asn1:"explicit,tag:702"`
	RootOfTrust    rootOfTrust   `asn1:"explicit,tag:704"`
}

type softwareList struct {
	Application []byte `asn1:"explicit,tag:709"`
}

type packageInfo struct {
	Name    []byte
	Version int
}

// describe encodes a KeyDescription of version 300.
func (d Device) describe(challenge []byte) ([]byte, error) {
	const sign, fingerprint, imported, unverified, noAuthRequired = 2, 2, 2, 2, 503
	app, err := asn1.Marshal(struct {
		Packages []packageInfo `asn1:"set"`
		Hashes   [][]byte      `asn1:"set"`
	}{[]packageInfo{{[]byte(d.Package), 1}}, [][]byte{d.AppHash}})
	if err != nil {
		return nil, err
	}
	hardware := hardwareList{
		Purposes: []int{sign}, UserAuthType: fingerprint,
		RootOfTrust: rootOfTrust{Key: make([]byte, 32), Locked: !d.Unlocked, Hash: make([]byte, 32)},
	}
	if d.Unlocked {
		hardware.RootOfTrust.State = unverified
	}
	if d.Imported {
		hardware.Origin = imported
	}
	if d.Unguarded {
		hardware.UserAuthType = 0
		hardware.NoAuthRequired = asn1.RawValue{Class: asn1.ClassContextSpecific, Tag: noAuthRequired, IsCompound: true, Bytes: asn1.NullBytes}
	}
	if d.Challenge != nil {
		challenge = d.Challenge
	}
	return asn1.Marshal(struct {
		Version        int
		Level          asn1.Enumerated
		KeyMintVersion int
		KeyMintLevel   asn1.Enumerated
		Challenge      []byte
		UniqueID       []byte
		Software       softwareList
		Hardware       hardwareList
	}{300, d.Level, 300, d.Level, challenge, nil, softwareList{app}, hardware})
}

// AndroidKey is the android-key format (WebAuthn, 8.4).
func (m *Maker) AndroidKey(d Device) Attestation {
	return func(key *ecdsa.PrivateKey, r response) (attestationObject, error) {
		description, err := d.describe(r.clientDataHash())
		if err != nil {
			return attestationObject{}, err
		}
		t := template("Android Keystore Key", false)
		t.ExtraExtensions = []pkix.Extension{{Id: asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 11129, 2, 1, 17}, Value: description}}
		leaf, err := x509.CreateCertificate(rand.Reader, t, m.Batch, key.Public(), m.key)
		if err != nil {
			return attestationObject{}, err
		}
		return signedObject("android-key", r, key, leaf, m.Batch.Raw, m.Root.Raw)
	}
}
