package fido

import (
	"context"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"math/big"
	"slices"

	"github.com/go-webauthn/webauthn/metadata"
	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/protocol/webauthncose"
	"github.com/go-webauthn/webauthn/webauthn"
	"github.com/google/uuid"

	"github.com/inro-pki/inro/fido/internal/android"
	"github.com/inro-pki/inro/internal/config"
)

const maxChain = 10

// admit verifies a new credential and holds it to the policy.
//
// The library's android-key handler trusts only its built-in roots and reads the
// wall clock, and replacing it would do so for every server in the process. So
// the library is shown such a credential with no attestation, which is checked here.
func (c *Credentials) admit(ctx context.Context, user account, session webauthn.SessionData, made protocol.ParsedCredentialCreationData) (record, error) {
	attested := made.Response.AttestationObject
	r := record{Format: config.Format(attested.Format)}
	if err := c.policy.checkFormat(r.Format); err != nil {
		return record{}, err
	}
	chain, _ := attested.AttStatement["x5c"].([]any)
	if len(chain) > maxChain {
		return record{}, ErrInvalid.Withf("its chain has more than %d certificates", maxChain)
	}
	if r.Format == config.FormatAndroidKey {
		made.Response.AttestationObject.Format, made.Response.AttestationObject.AttStatement = string(config.FormatNone), nil
	}
	credential, err := c.party.CreateCredential(user, session, &made)
	if err != nil {
		return record{}, refusal(err)
	}
	if _, err := webauthncose.ParsePublicKey(credential.PublicKey); err != nil {
		return record{}, ErrInvalid.Withf("its public key cannot be used")
	}
	r.Credential = *credential
	r.Credential.Attestation = webauthn.CredentialAttestation{} // a chain can identify the phone
	if r.Format == config.FormatAndroidKey {
		clientData := sha256.Sum256(made.Raw.AttestationResponse.ClientDataJSON)
		certs, err := verifyAndroidKey(attested, chain, clientData[:])
		if err != nil {
			return record{}, ErrInvalid.Withf("%v", err)
		}
		if err := c.policy.android.Check(certs, clientData[:], c.base.Now()); err != nil {
			return record{}, ErrPolicy.Withf("%.200s", err)
		}
		r.Serials = android.Serials(certs)
	}
	return r, c.checkStanding(ctx, r, &admission{chain})
}

// verifyAndroidKey returns the chain of an attestation whose leaf is for the
// credential's key and has signed it (WebAuthn, 8.4).
func verifyAndroidKey(attested protocol.AttestationObject, chain []any, clientDataHash []byte) ([]*x509.Certificate, error) {
	var certs []*x509.Certificate
	for _, item := range chain {
		der, _ := item.([]byte)
		cert, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, errors.New("a certificate of its chain cannot be read")
		}
		certs = append(certs, cert)
	}
	key, err := webauthncose.ParsePublicKey(attested.AuthData.AttData.CredentialPublicKey)
	if err != nil || len(certs) == 0 || !sameKey(key, certs[0]) {
		return nil, errors.New("it has no certificate for the credential's key")
	}
	algorithm, _ := attested.AttStatement["alg"].(int64)
	signature, _ := attested.AttStatement["sig"].([]byte)
	if !slices.Contains(algorithms, webauthncose.COSEAlgorithmIdentifier(algorithm)) || certs[0].CheckSignature(
		webauthncose.SigAlgFromCOSEAlg(webauthncose.COSEAlgorithmIdentifier(algorithm)), slices.Concat(attested.RawAuthData, clientDataHash), signature) != nil {
		return nil, errors.New("the attestation's signature is wrong")
	}
	return certs, nil
}

func sameKey(key any, cert *x509.Certificate) bool {
	switch k := key.(type) {
	case webauthncose.EC2PublicKeyData:
		public, err := k.ToECDSA()
		return err == nil && public.Equal(cert.PublicKey)
	case webauthncose.RSAPublicKeyData:
		exponent, err := webauthncose.ParseRSAPublicKeyDataExponent(&k)
		return err == nil && (&rsa.PublicKey{N: new(big.Int).SetBytes(k.Modulus), E: exponent}).Equal(cert.PublicKey)
	}
	return false
}

func (p Policy) checkFormat(f config.Format) error {
	if !slices.Contains(p.formats, f) {
		return ErrPolicy.Withf("the attestation's format must be one of %v", p.formats)
	}
	return nil
}

// An admission is what is known of a credential only while it is being registered.
type admission struct{ chain []any }

// checkStanding applies what may change after registration: the formats, Google's
// list and the metadata. first is nil at a login.
func (c *Credentials) checkStanding(ctx context.Context, r record, first *admission) error {
	p := c.policy
	switch err := p.checkFormat(r.Format); {
	case err != nil:
		return err
	case r.Format == config.FormatAndroidKey && p.revocations != nil:
		revoked, err := p.revocations.get()
		if err != nil {
			return c.unknownStanding(ctx, err)
		}
		if revoked.Lists(r.Serials) {
			return ErrPolicy.Withf("the phone's attestation key has been revoked")
		}
	case r.Format.NeedsMetadata() && p.catalogue != nil:
		return c.checkModel(ctx, r, first)
	}
	return nil
}

func (c *Credentials) checkModel(ctx context.Context, r record, first *admission) error {
	known, err := c.policy.catalogue.get()
	if err != nil {
		return c.unknownStanding(ctx, err)
	}
	var chain []any
	if first != nil {
		if c.base.Now().After(known.staleAt) {
			return c.unknownStanding(ctx, errors.New("fido.metadata_file is out of date"))
		}
		// Anyone can claim a model in a self attestation.
		if chain = first.chain; len(chain) == 0 || r.Credential.AttestationType == string(metadata.BasicSurrogate) {
			return ErrPolicy.Withf("no certificate vouches for its model")
		}
	}
	model, err := uuid.FromBytes(r.Credential.Authenticator.AAGUID)
	if err != nil || protocol.ValidateMetadata(ctx, known.provider, model, r.Credential.AttestationType, string(r.Format), chain) != nil {
		return ErrPolicy.Withf("the FIDO metadata does not vouch for it as model %s", model)
	}
	return nil
}

func (c *Credentials) unknownStanding(ctx context.Context, cause error) error {
	c.base.Log.ErrorContext(ctx, "biometrics are refused until this is mended", "error", cause)
	return ErrNoPolicy
}
