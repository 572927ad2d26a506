package service

import (
	"net/http"

	"github.com/inro-pki/inro/api/internal/edge"
	"github.com/inro-pki/inro/api/internal/page"
)

func (o OIDC) authorize(w http.ResponseWriter, r *http.Request) {
	if err := r.ParseForm(); err != nil {
		page.Fail(w, r, edge.ErrMalformed)
		return
	}
	session, err := o.browser.Session(r)
	if err != nil {
		page.Fail(w, r, err)
		return
	}
	switch a, err := o.Provider.Authorize(r.Context(), r.Form, session); {
	case err != nil:
		page.Fail(w, r, err)
	case a.Refusal != "":
		http.Redirect(w, r, a.Refusal, http.StatusSeeOther)
	default:
		o.browser.ToLogin(w, r, a.Login)
	}
}
