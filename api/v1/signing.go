package v1

import "time"

// A SigningRequest asks a holder to sign a document. It has either Document or
// Digest, and either ReturnURL or Push.
type SigningRequest struct {
	Title    string `json:"title" minLength:"1" maxLength:"100" doc:"One line of plain text, shown in the browser and on the phone."`
	Text     string `json:"text,omitempty" maxLength:"4000" doc:"Plain text, shown on the phone. It may have line breaks and tabs."`
	Document []byte `json:"document,omitempty" doc:"What is to be signed. The phone gets it too."`
	Digest   []byte `json:"digest,omitempty" doc:"The document's SHA-256, in place of the document."`

	Subject   string `json:"subject,omitempty" maxLength:"255" doc:"The only holder who may sign, by this service's pseudonym for them."`
	Push      bool   `json:"push,omitempty" doc:"Send the request to the subject's phone."`
	ReturnURL string `json:"return_url,omitempty" maxLength:"2048" doc:"One of the client's redirect URIs. The browser returns to it with signing_id."`
	Locales   string `json:"ui_locales,omitempty" maxLength:"100" doc:"Language tags for the page, parted by spaces."`

	IdempotencyKey string `json:"idempotency_key,omitempty" maxLength:"255" doc:"Repeating a request with the same key returns the same signing."`
}

// A SigningState says how far a signing is.
type SigningState string

// The states. All but SigningPending are final.
const (
	SigningPending SigningState = "pending"
	SigningSigned  SigningState = "signed"
	SigningRefused SigningState = "refused"
	SigningExpired SigningState = "expired"
)

// A Signing is a request for a signature, and its result.
type Signing struct {
	ID        string       `json:"id"`
	State     SigningState `json:"state" enum:"pending,signed,refused,expired"`
	Digest    []byte       `json:"digest" doc:"The document's SHA-256."`
	ExpiresAt time.Time    `json:"expires_at" doc:"The holder must sign before this."`
	KeptUntil time.Time    `json:"kept_until" doc:"The signing and its result are forgotten after this."`

	URL    string `json:"url,omitempty" doc:"While pending: where to send the holder's browser."`
	Number string `json:"number,omitempty" doc:"While pending, if pushed: what the holder must type on the phone."`

	Signature []byte    `json:"signature,omitempty" doc:"A detached CAdES B-B signature in DER, with the chain and the OCSP response."`
	OCSP      []byte    `json:"ocsp,omitempty" doc:"The same OCSP response, in DER."`
	Subject   string    `json:"subject,omitempty" doc:"This service's pseudonym for the signer."`
	Serial    string    `json:"serial,omitempty" doc:"The sign certificate's, in hex."`
	SignedAt  time.Time `json:"signed_at,omitzero" doc:"When the server took the signature."`
}

// A CanSignRequest asks about a holder whom the service knows.
type CanSignRequest struct {
	Subject string `json:"subject" maxLength:"255"`
}

// CanSign says whether a holder has a usable sign certificate on their phone.
type CanSign struct {
	CanSign bool   `json:"can_sign"`
	Reason  string `json:"reason,omitempty" doc:"If not: certificate_on_hold, certificate_revoked, certificate_expired or certificate_not_found."`
}

// A DocumentKey shows that a phone has opened a login, and names the key that would sign.
type DocumentKey struct {
	Challenge string `json:"challenge" maxLength:"64"`
	KeyID     string `json:"key_id" doc:"The sign key's id: 16 bytes in hex."`
}

// A DocumentToSign is what the phone shows before it asks for the password.
type DocumentToSign struct {
	Title    string `json:"title" doc:"Show it as plain text."`
	Text     string `json:"text,omitempty" doc:"Show it as plain text."`
	Digest   []byte `json:"digest" doc:"The SHA-256 that is to be signed."`
	Document []byte `json:"document,omitempty" doc:"Absent if the service gave only the digest."`
}

// A DocumentApproval answers a login whose task is to sign.
type DocumentApproval struct {
	Challenge string `json:"challenge" maxLength:"64"`
	Signature []byte `json:"signature" doc:"A CAdES B-B signature by the sign key, with the content hint that names this login."`
}

// A VerificationRequest has a signature and, unless the content is attached, the
// document or its digest.
type VerificationRequest struct {
	Signature  []byte `json:"signature" doc:"CMS SignedData in DER, BER or PEM."`
	Document   []byte `json:"document,omitzero"`
	Digest     []byte `json:"digest,omitempty" doc:"The document's SHA-256, SHA-384 or SHA-512: whichever the signer used."`
	Kind       Kind   `json:"kind,omitempty" enum:"sign,auth" doc:"The kind of key that must have signed; sign if left out."`
	AnyService bool   `json:"any_service,omitempty" doc:"Accept a signature that another service asked for. Its signer saw that service's words, and perhaps not the document."`
}

// A Verdict is the outcome of a verification. Only Valid may be relied on.
type Verdict string

// The verdicts.
const (
	VerdictValid         Verdict = "valid"
	VerdictInvalid       Verdict = "invalid"
	VerdictIndeterminate Verdict = "indeterminate"
)

// A Verification judges a signature as of CheckedAt.
type Verification struct {
	Verdict   Verdict   `json:"verdict" enum:"valid,invalid,indeterminate"`
	Reason    string    `json:"reason" doc:"A stable code; ok if it is valid."`
	Detail    string    `json:"detail,omitempty" doc:"For people. It may change."`
	CheckedAt time.Time `json:"checked_at"`

	Source string `json:"source,omitempty" enum:"card,phone" doc:"Given if the signature verifies and the certificate's issuer is trusted."`
	Serial string `json:"serial,omitempty" doc:"The certificate's, in hex. Given with source."`

	Items       *SignerItems `json:"items,omitempty" doc:"Only if it is valid and by a sign key."`
	SigningTime time.Time    `json:"signing_time,omitzero" doc:"Only if it is valid. It is the signer's own claim."`
	Document    []byte       `json:"document,omitempty" doc:"Only if it is valid: the attached content, if the request had no document or digest."`
}

// SignerItems are the four items in a sign certificate.
type SignerItems struct {
	Name    string `json:"name"`
	Address string `json:"address"`
	Birth   string `json:"birth" doc:"YYYY-MM-DD, with 00 for an unknown part."`
	Sex     string `json:"sex" doc:"The code as recorded."`

	NameSubstitutions    string `json:"name_substitutions,omitempty" doc:"The flags for substitute characters, as recorded."`
	AddressSubstitutions string `json:"address_substitutions,omitempty" doc:"The flags for substitute characters, as recorded."`
}
