package e2e

import "github.com/inro-pki/inro/internal/sim/service"

func browserOtherPages(tab *browserTab) {
	tab.open("/oidc/authorize?client_id=nobody")
	tab.audit("error", "code")
	tab.open(service.Path)
}
