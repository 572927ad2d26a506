// Package authenticator is a software WebAuthn authenticator together with its
// client. It takes and gives WebAuthn's JSON forms, and holds one ES256 credential.
package authenticator

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/protocol/webauthncbor"
)

// AAGUID is the authenticator's model.
const AAGUID = "Inro sandbox 001"

// ErrNoCredential means that the options ask for a credential that is not here.
var ErrNoCredential = errors.New("the phone's authenticator does not have the registered credential")

// An Authenticator may be saved as JSON.
type Authenticator struct {
	Origin string `json:"origin"`

	Unverified bool `json:"unverified,omitempty"` // it notices a touch, and not whose
	Synced     bool `json:"synced,omitempty"`     // it says that the credential is backed up
	Uncounted  bool `json:"uncounted,omitempty"`  // its counter stays at zero, as a passkey's does

	ID      []byte `json:"id"`
	Key     []byte `json:"key"` // the P-256 scalar
	Counter uint32 `json:"counter"`
}

// AppOrigin is the origin of an Android app whose signing certificate has that SHA-256.
func AppOrigin(hash []byte) string {
	return "android:apk-key-hash:" + base64.RawURLEncoding.EncodeToString(hash)
}

type binaryText = protocol.URLEncodedBase64

type answer struct {
	ID         binaryText `json:"id"`
	RawID      binaryText `json:"rawId"`
	Type       string     `json:"type"`
	Attachment string     `json:"authenticatorAttachment"`
	Extensions struct{}   `json:"clientExtensionResults"`
	Response   response   `json:"response"`
}

type response struct {
	ClientData        binaryText `json:"clientDataJSON"`
	AuthenticatorData binaryText `json:"authenticatorData"`
	Attestation       binaryText `json:"attestationObject,omitempty"`
	Signature         binaryText `json:"signature,omitempty"`
}

func (a *Authenticator) answer(r response) (json.RawMessage, error) {
	return json.Marshal(answer{ID: a.ID, RawID: a.ID, Type: "public-key", Attachment: "platform", Response: r})
}

// begin returns the client data, and the authenticator data up to the counter
// (WebAuthn, 5.8.1 and 6.1).
func (a *Authenticator) begin(ceremony protocol.CeremonyType, party string, challenge binaryText) (r response, err error) {
	flags := protocol.FlagUserPresent
	if !a.Unverified {
		flags |= protocol.FlagUserVerified
	}
	if a.Synced {
		flags |= protocol.FlagBackupEligible | protocol.FlagBackupState
	}
	if ceremony == protocol.CreateCeremony {
		flags |= protocol.FlagAttestedCredentialData
	}
	if !a.Uncounted {
		a.Counter++
	}
	hash := sha256.Sum256([]byte(party))
	r.AuthenticatorData = binary.BigEndian.AppendUint32(append(hash[:], byte(flags)), a.Counter)
	r.ClientData, err = json.Marshal(protocol.CollectedClientData{Type: ceremony, Challenge: challenge.String(), Origin: a.Origin})
	return r, err
}

func (r response) clientDataHash() []byte {
	hash := sha256.Sum256(r.ClientData)
	return hash[:]
}

func (r response) signedBy(key *ecdsa.PrivateKey) ([]byte, error) {
	digest := sha256.Sum256(slices.Concat([]byte(r.AuthenticatorData), r.clientDataHash()))
	return ecdsa.SignASN1(rand.Reader, key, digest[:])
}

const es256 = -7

// coseKey encodes a P-256 key (RFC 9053, 7.1.1).
func coseKey(key *ecdsa.PublicKey) ([]byte, error) {
	point, err := key.Bytes()
	if err != nil {
		return nil, err
	}
	return webauthncbor.Marshal(struct {
		Type      int    `cbor:"1,keyasint"`
		Algorithm int    `cbor:"3,keyasint"`
		Curve     int    `cbor:"-1,keyasint"`
		X         []byte `cbor:"-2,keyasint"`
		Y         []byte `cbor:"-3,keyasint"`
	}{2, es256, 1, point[1:33], point[33:]})
}

// Create makes a credential in place of the one it had. It attests as it is told,
// whatever the options prefer.
func (a *Authenticator) Create(options json.RawMessage, attest Attestation) (json.RawMessage, error) {
	var o protocol.PublicKeyCredentialCreationOptions
	if err := json.Unmarshal(options, &o); err != nil {
		return nil, fmt.Errorf("reading the creation options: %w", err)
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	if a.Key, err = key.Bytes(); err != nil {
		return nil, err
	}
	a.ID, a.Counter = []byte(rand.Text()), 0
	public, err := coseKey(&key.PublicKey)
	if err != nil {
		return nil, err
	}
	r, err := a.begin(protocol.CreateCeremony, o.RelyingParty.ID, o.Challenge)
	if err != nil {
		return nil, err
	}
	r.AuthenticatorData = slices.Concat([]byte(r.AuthenticatorData), []byte(AAGUID), []byte{0, byte(len(a.ID))}, a.ID, public)
	object, err := attest(key, r)
	if err != nil {
		return nil, err
	}
	object.Data = r.AuthenticatorData
	if r.Attestation, err = webauthncbor.Marshal(object); err != nil {
		return nil, err
	}
	return a.answer(r)
}

// Get makes an assertion.
func (a *Authenticator) Get(options json.RawMessage) (json.RawMessage, error) {
	var o protocol.PublicKeyCredentialRequestOptions
	if err := json.Unmarshal(options, &o); err != nil {
		return nil, fmt.Errorf("reading the request options: %w", err)
	}
	if !slices.ContainsFunc(o.AllowedCredentials, func(c protocol.CredentialDescriptor) bool { return bytes.Equal(c.CredentialID, a.ID) }) {
		return nil, ErrNoCredential
	}
	key, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), a.Key)
	if err != nil {
		return nil, fmt.Errorf("reading the authenticator's key: %w", err)
	}
	r, err := a.begin(protocol.AssertCeremony, o.RelyingPartyID, o.Challenge)
	if err != nil {
		return nil, err
	}
	if r.Signature, err = r.signedBy(key); err != nil {
		return nil, err
	}
	return a.answer(r)
}
