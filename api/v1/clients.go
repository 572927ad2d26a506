package v1

import (
	"encoding/json"
	"time"
)

// A GrantType is a way for a client to get tokens.
type GrantType string

// The grant types.
const (
	GrantCode              GrantType = "authorization_code"
	GrantRefresh           GrantType = "refresh_token"
	GrantClientCredentials GrantType = "client_credentials"
	GrantDevice            GrantType = "urn:ietf:params:oauth:grant-type:device_code"
	GrantCIBA              GrantType = "urn:openid:params:grant-type:ciba"
)

// A ClientRequest registers a service that speaks OpenID Connect. Fields have the
// names of the OAuth client metadata registry, where that has one.
type ClientRequest struct {
	Name         string      `json:"name"`
	RedirectURIs []string    `json:"redirect_uris,omitempty" maxItems:"20" doc:"Required for the code flow."`
	GrantTypes   []GrantType `json:"grant_types,omitempty" maxItems:"20" enum:"authorization_code,refresh_token,client_credentials,urn:ietf:params:oauth:grant-type:device_code,urn:openid:params:grant-type:ciba" doc:"If left out: authorization_code, refresh_token and, unless it is public, client_credentials."`
	Algorithm    string      `json:"id_token_signed_response_alg,omitempty" enum:"RS256,ES256" doc:"RS256 if left out. It also signs logout and event tokens."`

	JWKS   json.RawMessage `json:"jwks,omitempty" doc:"A JWK Set of up to 10 public keys. The client then uses private_key_jwt, and has no secret."`
	Public bool            `json:"public,omitempty" doc:"It cannot keep a secret, as in a television, and sends only its client_id."`

	NeedsPAR bool `json:"require_pushed_authorization_requests,omitempty"`
	NeedsPIN bool `json:"require_pin,omitempty" doc:"A biometric never signs in to it."`

	PostLogoutURIs []string `json:"post_logout_redirect_uris,omitempty" maxItems:"20"`
	LogoutURI      string   `json:"backchannel_logout_uri,omitempty"`
	PingURI        string   `json:"backchannel_client_notification_endpoint,omitempty" doc:"Chooses CIBA's ping mode."`
}

// A Client is a registered service.
type Client struct {
	ID       string `json:"client_id"`
	Secret   string `json:"client_secret,omitempty" doc:"Shown once, when it is made."`
	Issuer   string `json:"issuer"`
	Disabled bool   `json:"disabled,omitempty"`
	ClientRequest
}

// Clients is one page of the clients.
type Clients struct {
	Clients []Client `json:"clients"`
	Next    string   `json:"next,omitempty" doc:"Pass as after to get the next page."`
}

// A KeyRotation asks for new keys to sign tokens.
type KeyRotation struct {
	Now bool `json:"now,omitempty" doc:"For keys that have leaked: the new ones sign at once, and all others are withdrawn."`
}

// TokenKeys are the published keys, oldest first.
type TokenKeys struct {
	Keys []TokenKey `json:"keys"`
}

// A TokenKey signs ID, logout and event tokens.
type TokenKey struct {
	ID         string     `json:"kid"`
	Algorithm  string     `json:"alg"`
	SignsFrom  time.Time  `json:"signs_from"`
	SignsUntil *time.Time `json:"signs_until,omitempty" doc:"Once it has a successor. It stays published for 30 days more."`
}
