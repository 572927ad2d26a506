package oidc

import (
	"slices"

	"github.com/go-jose/go-jose/v4"
	spec "github.com/zitadel/oidc/v3/pkg/oidc"
	"golang.org/x/text/language"

	"github.com/inro-pki/inro/federation/attribute"
)

// Discovery is the provider's metadata.
type Discovery struct {
	spec.DiscoveryConfiguration
	IssuerParameter bool     `json:"authorization_response_iss_parameter_supported"` // RFC 9207
	PAREndpoint     string   `json:"pushed_authorization_request_endpoint"`          // RFC 9126
	CIBAEndpoint    string   `json:"backchannel_authentication_endpoint"`
	CIBAModes       []string `json:"backchannel_token_delivery_modes_supported"`
	Prompts         []string `json:"prompt_values_supported"`
}

func spell(algorithms []jose.SignatureAlgorithm) []string {
	names := make([]string, len(algorithms))
	for i, a := range algorithms {
		names[i] = string(a)
	}
	return names
}

// Discovery describes the provider.
func (p *Provider) Discovery() Discovery {
	url, assertions := p.base.URL, spell(assertionAlgorithms)
	confidential := []spec.AuthMethod{spec.AuthMethodBasic, spec.AuthMethodPost, spec.AuthMethodPrivateKeyJWT}
	methods := append(slices.Clone(confidential), spec.AuthMethodNone)
	return Discovery{
		IssuerParameter: true, PAREndpoint: url + PARPath, CIBAEndpoint: url + CIBAPath, CIBAModes: []string{"poll", "ping"}, Prompts: prompts,
		DiscoveryConfiguration: spec.DiscoveryConfiguration{
			Issuer:                      url,
			AuthorizationEndpoint:       url + AuthorizePath,
			TokenEndpoint:               url + TokenPath,
			UserinfoEndpoint:            url + UserInfoPath,
			JwksURI:                     url + KeysPath,
			IntrospectionEndpoint:       url + IntrospectPath,
			RevocationEndpoint:          url + RevokePath,
			EndSessionEndpoint:          url + LogoutPath,
			DeviceAuthorizationEndpoint: url + DevicePath,

			ScopesSupported:                  allScopes(),
			ResponseTypesSupported:           []string{string(spec.ResponseTypeCode)},
			ResponseModesSupported:           []string{string(spec.ResponseModeQuery)},
			GrantTypesSupported:              grantTypes,
			ACRValuesSupported:               []string{acrPIN, acrBiometric},
			SubjectTypesSupported:            []string{"pairwise"},
			IDTokenSigningAlgValuesSupported: spell(signingAlgorithms),
			CodeChallengeMethodsSupported:    []spec.CodeChallengeMethod{spec.CodeChallengeMethodS256},
			UILocalesSupported:               spec.Locales{language.Japanese, language.English},
			ClaimsSupported: slices.Concat(
				[]string{"iss", "sub", "aud", "exp", "iat", "auth_time", "nonce", "acr", "amr", "at_hash", "sid"}, attribute.All().Strings()),

			TokenEndpointAuthMethodsSupported:                  methods,
			TokenEndpointAuthSigningAlgValuesSupported:         assertions,
			RevocationEndpointAuthMethodsSupported:             methods,
			RevocationEndpointAuthSigningAlgValuesSupported:    assertions,
			IntrospectionEndpointAuthMethodsSupported:          confidential,
			IntrospectionEndpointAuthSigningAlgValuesSupported: assertions,

			BackChannelLogoutSupported:        true,
			BackChannelLogoutSessionSupported: true,
		},
	}
}
