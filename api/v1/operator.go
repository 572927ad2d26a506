package v1

import "time"

// A Certificate is the record of a phone certificate.
type Certificate struct {
	Serial     string    `json:"serial"`
	Kind       Kind      `json:"kind" enum:"sign,auth"`
	State      State     `json:"state" enum:"pending,active,held_by_holder,held_by_card,held_by_both,revoked,expired"`
	Cause      string    `json:"cause"`
	Holder     string    `json:"holder"`
	Element    string    `json:"element"`
	CardSerial string    `json:"card_serial"`
	IssuedAt   time.Time `json:"issued_at"`
	ChangedAt  time.Time `json:"changed_at"`
	NotAfter   time.Time `json:"not_after"`
	Erasure    *Erasure  `json:"erasure,omitempty" doc:"Once it is revoked or expired."`
}

// An Erasure says how far the removal of a key from its phone has come.
type Erasure struct {
	ErasedAt   *time.Time `json:"erased_at,omitempty" doc:"When the element confirmed it."`
	Pushes     int        `json:"pushes"`
	LastPush   string     `json:"last_push,omitempty" enum:"sent,failed,unreachable"`
	NextPushAt *time.Time `json:"next_push_at,omitempty"`
}

// Certificates is a list, or one page of one.
type Certificates struct {
	Certificates []Certificate `json:"certificates"`
	Next         string        `json:"next,omitempty" doc:"Pass as after to get the next page."`
}

// A Reason is why a certificate is revoked.
type Reason string

// A Revocation is an operator's order to revoke.
type Revocation struct {
	Reason Reason `json:"reason,omitempty" enum:"unspecified,key_compromise,ca_compromise,affiliation_changed,superseded,cessation_of_operation" doc:"cessation_of_operation if left out."`
	Both   bool   `json:"both,omitempty" doc:"Also revoke the other kind in the same phone."`
}

// A HolderSearch has a reference, or else a name and a birth date.
type HolderSearch struct {
	Reference string `json:"reference,omitempty" maxLength:"256" doc:"The holder column of the card register."`
	Name      string `json:"name,omitempty" maxLength:"1000"`
	Birth     string `json:"birth,omitempty" maxLength:"32" doc:"YYYY-MM-DD, with 00 for an unknown part."`
}

// Holders is the result of a search.
type Holders struct {
	Holders []Holder `json:"holders"`
}

// A Holder has the four items of their latest sign certificate.
type Holder struct {
	ID           string        `json:"id"`
	Name         string        `json:"name"`
	Address      string        `json:"address"`
	Birth        string        `json:"birth"`
	Sex          string        `json:"sex" doc:"1 male, 2 female, 3 unknown."`
	Certificates []Certificate `json:"certificates" doc:"The live ones first."`
}

// A TokenRequest asks for a bearer token.
type TokenRequest struct {
	Name string `json:"name" pattern:"^[A-Za-z0-9._-]{1,64}$" doc:"Names its owner in audit records."`
	Role string `json:"role" enum:"operator,card-issuer"`
}

// A Token is shown this once.
type Token struct {
	Token string `json:"token"`
	TokenRequest
}

// Alarms are the troubles that stand.
type Alarms struct {
	Alarms []Alarm `json:"alarms"`
}

// An Alarm is the latest trouble with one source of status data.
type Alarm struct {
	Source string    `json:"source"`
	Code   string    `json:"code"`
	Detail string    `json:"detail"`
	Since  time.Time `json:"since"`
	Last   time.Time `json:"last"`
	Count  int64     `json:"count"`
}

// A CardEvent is the card issuer's report about one card. It names the
// certificates concerned: after a move, only the sign certificate.
type CardEvent struct {
	ID         string    `json:"id" pattern:"^[!-~]{1,128}$" doc:"Unique. Sending an event again does nothing."`
	OccurredAt time.Time `json:"occurred_at"`
	Action     string    `json:"action" enum:"revoke,hold,release"`
	Reason     Reason    `json:"reason,omitempty" enum:"unspecified,key_compromise,ca_compromise,affiliation_changed,superseded,cessation_of_operation"`
	SignSerial string    `json:"sign_serial,omitempty" maxLength:"128"`
	AuthSerial string    `json:"auth_serial,omitempty" maxLength:"128"`
}

// An Import is the result of adding a file to the card register.
type Import struct {
	Rows   int64 `json:"rows"`
	Added  int64 `json:"added" doc:"Certificates that were new. A row has two."`
	DryRun bool  `json:"dry_run"`
}
