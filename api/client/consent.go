package client

import (
	"context"
	"net/url"

	v1 "github.com/inro-pki/inro/api/v1"
)

// AskConsent asks one of the service's users for consent to their latest items.
func (c Client) AskConsent(ctx context.Context, ask v1.ConsentAsk) (v1.ConsentRequest, error) {
	return Call[v1.ConsentRequest](ctx, c, "POST /v1/service/consent-requests", ask)
}

// ConsentRequest shows whether the holder has answered.
func (c Client) ConsentRequest(ctx context.Context, id string) (v1.ConsentRequest, error) {
	return bodiless[v1.ConsentRequest](ctx, c, "GET /v1/service/consent-requests/"+url.PathEscape(id))
}

// Consent shows the consent that the service has from a user, and discloses nothing.
func (c Client) Consent(ctx context.Context, subject string) (v1.Consent, error) {
	return Call[v1.Consent](ctx, c, "POST /v1/service/consents/lookup", v1.ConsentSubject{Subject: subject})
}

// WithdrawConsent ends the consent that the service has from a user.
func (c Client) WithdrawConsent(ctx context.Context, subject string) error {
	_, err := Call[struct{}](ctx, c, "POST /v1/service/consents/withdrawal", v1.ConsentSubject{Subject: subject})
	return err
}

// LatestItems returns the items that a user has consented to.
func (c Client) LatestItems(ctx context.Context, subject string) (v1.LatestItems, error) {
	return Call[v1.LatestItems](ctx, c, "POST /v1/service/latest-items", v1.ConsentSubject{Subject: subject})
}

// ApproveConsent is the app's answer to a login whose task is consent.
func (c Client) ApproveConsent(ctx context.Context, login string, a v1.ConsentApproval) (v1.Contact, error) {
	return Call[v1.Contact](ctx, c, "POST /v1/app/logins/"+url.PathEscape(login)+"/consent", a)
}

// SignedConsents gives the operator a holder's consents, with their evidence.
func (c Client) SignedConsents(ctx context.Context, holder string) (v1.SignedConsents, error) {
	return bodiless[v1.SignedConsents](ctx, c, "GET /v1/operator/holders/"+url.PathEscape(holder)+"/consents")
}

// WithdrawHolderConsent has the operator end a consent at its holder's word.
func (c Client) WithdrawHolderConsent(ctx context.Context, holder, service string) error {
	_, err := bodiless[struct{}](ctx, c, "DELETE /v1/operator/holders/"+url.PathEscape(holder)+"/consents/"+url.PathEscape(service))
	return err
}
