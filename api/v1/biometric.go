package v1

import "encoding/json"

// A BiometricKey names the auth key that a biometric credential belongs to.
type BiometricKey struct {
	KeyID string `json:"key_id" doc:"The auth key's id: 16 bytes in hex."`
}

// A BiometricChallenge is for the statement that proves the PIN.
type BiometricChallenge struct {
	Server    string `json:"server"`
	Challenge string `json:"challenge"`
}

// BiometricPurpose is the purpose of that statement.
const BiometricPurpose = "register-biometric"

// A BiometricProof shows that the holder knows the PIN.
type BiometricProof struct {
	Challenge string `json:"challenge" maxLength:"64"`
	Signature []byte `json:"signature" doc:"CMS SignedData over the statement, by the auth key."`
}

// BiometricOptions are for the phone's authenticator.
type BiometricOptions struct {
	Options json.RawMessage `json:"options" doc:"WebAuthn's PublicKeyCredentialCreationOptionsJSON or PublicKeyCredentialRequestOptionsJSON."`
}

// A BiometricCredential is what the authenticator made.
type BiometricCredential struct {
	Credential json.RawMessage `json:"credential" doc:"WebAuthn's RegistrationResponseJSON, of up to 64 KiB."`
}

// A BiometricStatus says whether an auth key has a credential.
type BiometricStatus struct {
	Registered bool `json:"registered" doc:"It stays true during a hold, when the credential cannot be used."`
}

// A BiometricApproval says how the holder means to answer a login.
type BiometricApproval struct {
	BiometricKey
	Challenge string   `json:"challenge" maxLength:"64" doc:"The login's, which shows that the phone has opened it."`
	Released  []string `json:"released,omitempty" maxItems:"64" doc:"The login's items that the holder did not withhold."`
}

// A BiometricAssertion asks for the permit to sign that answer without the PIN.
type BiometricAssertion struct {
	BiometricApproval
	Assertion json.RawMessage `json:"assertion" doc:"WebAuthn's AuthenticationResponseJSON, of up to 64 KiB."`
	Nonce     []byte          `json:"nonce" doc:"16 bytes, from the applet."`
}

// A BiometricPermit is for the applet.
type BiometricPermit struct {
	Permit []byte `json:"permit"`
}
