package statement

import (
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/kind"
)

// ForConsent is what lets a service have the latest values of some items. The
// purpose names the period, so that the signature covers it.
func ForConsent(server string, service id.Service, challenge string, items []string) Statement {
	return ForService(server, "consent-latest-items-10-years", service, kind.Sign, challenge, items)
}
