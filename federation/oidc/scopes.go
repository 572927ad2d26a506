package oidc

import (
	"slices"
	"strings"

	spec "github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/inro-pki/inro/federation/attribute"
)

// A scope is a set of the scope values that we know. Each item is one of them.
type scope []string

func allScopes() scope {
	return slices.Concat(scope{spec.ScopeOpenID, spec.ScopeOfflineAccess, spec.ScopeProfile}, attribute.All().Strings())
}

var profileItems = attribute.Items{attribute.Name, attribute.Birthdate, attribute.Gender}

// parseScope drops what it does not know, as OpenID Connect Core 3.1.2.1 asks.
func parseScope(text string) scope {
	asked := scope(strings.Fields(text))
	return slices.DeleteFunc(allScopes(), func(value string) bool { return !asked.has(value) })
}

func (s scope) has(value string) bool { return slices.Contains(s, value) }

func (s scope) without(value string) scope {
	return slices.DeleteFunc(slices.Clone(s), func(v string) bool { return v == value })
}

func (s scope) items() attribute.Items {
	if s.has(spec.ScopeProfile) {
		s = slices.Concat(s, profileItems.Strings())
	}
	items, _ := attribute.Among(attribute.All(), s)
	return items
}

// granted is what remains of s when only some items are released. A profile that is
// not whole becomes the items that are left of it.
func (s scope) granted(released attribute.Items) scope {
	released, _ = attribute.Among(s.items(), released)
	_, wholeProfile := attribute.Among(released, profileItems)
	return slices.DeleteFunc(allScopes(), func(value string) bool {
		switch value {
		case spec.ScopeOpenID, spec.ScopeOfflineAccess:
			return !s.has(value)
		case spec.ScopeProfile:
			return !s.has(value) || !wholeProfile
		}
		return !slices.Contains(released, attribute.Item(value)) || wholeProfile && !s.has(value)
	})
}
