package v1

import "time"

// A Standing is what services are told of a certificate. Only good can be relied on.
type Standing string

// The standings.
const (
	StandsGood    Standing = "good"
	StandsHeld    Standing = "held"
	StandsRevoked Standing = "revoked"
	StandsExpired Standing = "expired"
	StandsUnknown Standing = "unknown"
)

// A SerialQuery asks about many certificates at once.
type SerialQuery struct {
	Serials []string `json:"serials" minItems:"1" maxItems:"1000" doc:"In hex."`
}

// A SerialStatus is a phone certificate's status at the time of asking.
type SerialStatus struct {
	Serial string     `json:"serial" doc:"In upper-case hex."`
	Status Standing   `json:"status" enum:"good,held,revoked,expired,unknown"`
	Reason Reason     `json:"reason,omitempty" enum:"unspecified,key_compromise,ca_compromise,affiliation_changed,superseded,cessation_of_operation,certificate_hold" doc:"If held or revoked, as OCSP gives it."`
	Since  *time.Time `json:"since,omitempty" doc:"If held or revoked: when it stopped being good."`
}

// SerialStatuses has a status for each serial, in the order of asking.
type SerialStatuses struct {
	Statuses []SerialStatus `json:"statuses"`
}

// A Derivation registers a service's own credential as derived from a user's certificate.
type Derivation struct {
	CredentialID string `json:"credential_id" minLength:"1" maxLength:"255" doc:"The service's own."`
	Subject      string `json:"subject" maxLength:"255" doc:"The sub by which this service knows the holder."`
	Kind         Kind   `json:"kind" enum:"sign,auth" doc:"Of the certificate that is its basis."`
}

// A DerivedCredential is a registered one.
type DerivedCredential struct {
	Derivation
	Basis        Standing  `json:"basis" enum:"good,held,revoked,expired" doc:"At the time of asking."`
	RegisteredAt time.Time `json:"registered_at"`
}

// A DerivedID names one of a service's derived credentials.
type DerivedID struct {
	CredentialID string `json:"credential_id" minLength:"1" maxLength:"255"`
}

// An Entitlement is something that the operator allows a service.
type Entitlement string

// The entitlements.
const (
	EntitledToEvents      Entitlement = "events"
	EntitledToLatestItems Entitlement = "latest_items"
	EntitledToDerive      Entitlement = "derived_credentials"
)

// ServiceTerms are what the operator has registered for a service.
type ServiceTerms struct {
	EventsURL    string        `json:"events_url,omitempty" maxLength:"2000" doc:"Where events are pushed."`
	Entitlements []Entitlement `json:"entitlements,omitempty" maxItems:"3" enum:"events,latest_items,derived_credentials"`
	ReturnURLs   []string      `json:"return_urls,omitempty" maxItems:"20" doc:"Where a browser may go after a request for consent."`
}

// An EventTest is the result of pushing a test event.
type EventTest struct {
	ID       string `json:"jti"`
	Accepted bool   `json:"accepted"`
	Error    string `json:"error,omitempty"`
}

// UndeliveredEvents is a page of the events that a receiver has not accepted.
type UndeliveredEvents struct {
	Events []UndeliveredEvent `json:"events"`
	Next   int64              `json:"next,omitempty" doc:"Pass as after to get the next page."`
}

// An UndeliveredEvent is one of them.
type UndeliveredEvent struct {
	ID            string     `json:"jti"`
	Type          EventType  `json:"type"`
	CreatedAt     time.Time  `json:"created_at"`
	Attempts      int        `json:"attempts"`
	NextAttemptAt *time.Time `json:"next_attempt_at,omitempty" doc:"At the latest. Left out once it has been given up."`
	LastError     string     `json:"last_error,omitempty"`
}

// ResentEvents says how many events will be tried again.
type ResentEvents struct {
	Count int64 `json:"count"`
}

// An EventType says what has happened. In a token it follows EventTypePrefix.
type EventType string

// EventTypePrefix makes a URI of an EventType. It is a name, and is never fetched.
const EventTypePrefix = "https://github.com/inro-pki/inro/events/"

// The types of event.
const (
	EventHeld             EventType = "certificate-held"
	EventResumed          EventType = "certificate-resumed"
	EventRevoked          EventType = "certificate-revoked"
	EventExpired          EventType = "certificate-expired"
	EventReissued         EventType = "certificate-reissued"
	EventItemsAvailable   EventType = "items-available"
	EventConsentGiven     EventType = "consent-given"
	EventConsentWithdrawn EventType = "consent-withdrawn"
	EventBasisHeld        EventType = "basis-held"
	EventBasisResumed     EventType = "basis-resumed"
	EventBasisEnded       EventType = "basis-ended"
	EventTested           EventType = "test"
)

// An EventDetail is an event's payload in its token.
type EventDetail struct {
	// Sequence rises by one with each event of a subject, from a random start.
	Sequence     int64  `json:"sequence,omitempty"`
	Kind         Kind   `json:"kind,omitempty"`
	CredentialID string `json:"credential_id,omitempty"`
}
