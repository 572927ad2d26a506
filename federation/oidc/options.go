package oidc

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rsa"
	"encoding/json"
	"slices"

	"github.com/go-jose/go-jose/v4"
	spec "github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/outbound"
)

// A GrantType is a way to get tokens.
type GrantType = spec.GrantType

// The grant types.
const (
	GrantCode              = spec.GrantTypeCode
	GrantRefresh           = spec.GrantTypeRefreshToken
	GrantClientCredentials = spec.GrantTypeClientCredentials
	GrantDevice            = spec.GrantTypeDeviceCode
	GrantCIBA              = GrantType("urn:openid:params:grant-type:ciba")
)

var grantTypes = []GrantType{GrantCode, GrantRefresh, GrantClientCredentials, GrantDevice, GrantCIBA}

// Options are a client's choices. The zero value is the code flow with a secret.
type Options struct {
	// GrantTypes are, if empty, code, refresh and, unless it is public, client credentials.
	GrantTypes []GrantType             `json:"grant_types"`
	Algorithm  jose.SignatureAlgorithm `json:"algorithm"` // of all that is signed for it; RS256 if empty

	// A client with Keys authenticates by private_key_jwt, and a Public one not at
	// all. Neither has a secret.
	Keys   []jose.JSONWebKey `json:"keys,omitempty"`
	Public bool              `json:"public,omitempty"`

	NeedsPAR bool `json:"needs_par,omitempty"`
	NeedsPIN bool `json:"needs_pin,omitempty"`

	PostLogoutURIs []string `json:"post_logout_uris,omitempty"`
	LogoutURI      string   `json:"logout_uri,omitempty"` // for back-channel logout
	PingURI        string   `json:"ping_uri,omitempty"`   // chooses CIBA's ping mode
}

func (o Options) hasSecret() bool { return len(o.Keys) == 0 && !o.Public }

func (o Options) may(grant GrantType) bool { return slices.Contains(o.GrantTypes, grant) }

// The limits of a registration.
const (
	maxURIs       = 20
	maxClientKeys = 10
	maxKeyID      = 200
	minRSABits    = 2048
	maxRSABits    = 8192
)

// settle fills in a client's defaults, and checks it.
func (c *Client) settle() error {
	c.Algorithm = cmp.Or(c.Algorithm, jose.RS256)
	if len(c.GrantTypes) == 0 {
		if c.GrantTypes = []GrantType{GrantCode, GrantRefresh}; !c.Public {
			c.GrantTypes = append(c.GrantTypes, GrantClientCredentials)
		}
	}
	c.GrantTypes = slices.Compact(slices.Sorted(slices.Values(c.GrantTypes)))
	c.RedirectURIs = append([]string{}, c.RedirectURIs...)
	switch {
	case slices.ContainsFunc(c.GrantTypes, func(g GrantType) bool { return !slices.Contains(grantTypes, g) }):
		return fault.ErrInvalid.Withf("the grant types are %v", grantTypes)
	case !slices.Contains(signingAlgorithms, c.Algorithm):
		return fault.ErrInvalid.Withf("the signing algorithms are %v", signingAlgorithms)
	case c.may(GrantCode) && len(c.RedirectURIs) == 0:
		return fault.ErrInvalid.Withf("the code flow needs a redirect URI")
	case len(c.RedirectURIs) > maxURIs || len(c.PostLogoutURIs) > maxURIs:
		return fault.ErrInvalid.Withf("a client has at most %d URIs of each kind", maxURIs)
	case c.Public && (len(c.Keys) > 0 || c.may(GrantCIBA) || c.may(GrantClientCredentials)):
		return fault.ErrInvalid.Withf("a public client has no keys, and can use neither CIBA nor client credentials")
	case c.PingURI != "" && !c.may(GrantCIBA):
		return fault.ErrInvalid.Withf("a notification endpoint needs the CIBA grant")
	}
	return c.checkURIs()
}

func (c *Client) checkURIs() error {
	var errs []error
	for _, uri := range c.RedirectURIs {
		errs = append(errs, outbound.CheckURL("a redirect URI", uri))
	}
	for _, uri := range c.PostLogoutURIs {
		errs = append(errs, outbound.CheckURL("a post-logout URI", uri))
	}
	if c.LogoutURI != "" {
		errs = append(errs, outbound.CheckURL("the back-channel logout URI", c.LogoutURI))
	}
	if c.PingURI != "" {
		errs = append(errs, outbound.CheckURL("the notification endpoint", c.PingURI))
	}
	return cmp.Or(errs...)
}

// ParseKeys reads a client's JWK Set, and keeps the keys that are for signatures.
func ParseKeys(text json.RawMessage) ([]jose.JSONWebKey, error) {
	var set jose.JSONWebKeySet
	if json.Unmarshal(text, &set) != nil {
		return nil, fault.ErrInvalid.Withf(`the keys must be a JWK Set, as in {"keys": [...]}`)
	}
	var kept []jose.JSONWebKey
	for _, key := range set.Keys {
		switch {
		case !key.IsPublic():
			return nil, fault.ErrInvalid.Withf("the key set must hold public keys only")
		case key.Use == "enc":
			continue
		case !federation.Visible(key.KeyID, maxKeyID):
			return nil, fault.ErrInvalid.Withf("a kid is at most %d visible characters", maxKeyID)
		case !fitsAssertions(key):
			return nil, fault.ErrInvalid.Withf("a key must be P-256 for ES256, or RSA of %d to %d bits for RS256 or PS256", minRSABits, maxRSABits)
		}
		kept = append(kept, jose.JSONWebKey{Key: key.Key, KeyID: key.KeyID, Algorithm: key.Algorithm})
	}
	if len(kept) == 0 || len(kept) > maxClientKeys {
		return nil, fault.ErrInvalid.Withf("the key set must hold 1 to %d signature keys", maxClientKeys)
	}
	return kept, nil
}

func fitsAssertions(key jose.JSONWebKey) bool {
	algorithm := jose.SignatureAlgorithm(key.Algorithm)
	switch public := key.Key.(type) {
	case *ecdsa.PublicKey:
		return public.Curve == elliptic.P256() && (algorithm == "" || algorithm == jose.ES256)
	case *rsa.PublicKey:
		bits := public.N.BitLen()
		return bits >= minRSABits && bits <= maxRSABits && (algorithm == "" || algorithm == jose.RS256 || algorithm == jose.PS256)
	}
	return false
}
