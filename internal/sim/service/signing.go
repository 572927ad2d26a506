package service

import (
	"errors"
	"net/http"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/bilingual"
	"github.com/inro-pki/inro/internal/sim/internal/view"
)

// signingCookie names the one signing whose result this browser may see.
const signingCookie = "sample_signing"

const applicationForm = "見本市立図書館の利用カードを申し込みます。\nI apply for a card of Sample City Library."

var signingFailed = view.Words("署名を受け取れませんでした。", "The library got no signature.")

// requestSignature sends the browser to Inro's page or, for a visitor who chose
// that, pushes the request to their phone.
func (rp service) requestSignature(w http.ResponseWriter, r *http.Request) {
	language := bilingual.Of(w, r, "")
	request := v1.SigningRequest{
		Title: language.T("利用カード申込書", "Library card application"), Text: applicationForm, Document: []byte(applicationForm),
	}
	v, known := recall[visitor](rp, r, visitorCookie)
	request.Subject, request.Push = v.Subject, known && r.PostFormValue("by") == "push"
	if !request.Push {
		request.ReturnURL = rp.Provider.IssuerURL + SignedPath
	}
	signing, err := rp.inro.RequestSignature(r.Context(), request)
	if err == nil {
		err = remember(rp, w, signingCookie, signing.ID)
	}
	switch {
	case err != nil:
		fail(w, r, signingFailed, err)
	case request.Push:
		http.Redirect(w, r, SignedPath, http.StatusSeeOther)
	default:
		http.Redirect(w, r, signing.URL, http.StatusSeeOther)
	}
}

type signedPage struct {
	v1.Verification
	Form     string
	Size     int
	Tampered v1.Verification // the same signature, on a document that was altered
}

func (rp service) signed(w http.ResponseWriter, r *http.Request) {
	id, ok := recall[string](rp, r, signingCookie)
	if returned := r.URL.Query().Get("signing_id"); !ok || returned != "" && returned != id {
		fail(w, r, signingFailed, errors.New("this browser did not ask for that signature"))
		return
	}
	signing, err := rp.inro.Signing(r.Context(), id)
	f := frame(http.StatusOK)
	f.Home = SignedPath
	switch {
	case err != nil:
		fail(w, r, signingFailed, err)
		return
	case signing.State == v1.SigningPending:
		f.Status = http.StatusAccepted
		view.Render(w, r, pages, "waiting", f, signing)
		return
	case signing.State != v1.SigningSigned:
		view.Render(w, r, pages, "failure", f, failure{signingFailed, "the request has ended as " + string(signing.State)})
		return
	}
	verify := func(document string) (v1.Verification, error) {
		return rp.inro.Verify(r.Context(), v1.VerificationRequest{Signature: signing.Signature, Document: []byte(document)})
	}
	page := signedPage{Form: applicationForm, Size: len(signing.Signature)}
	if page.Verification, err = verify(applicationForm); err == nil {
		page.Tampered, err = verify(applicationForm + ".")
	}
	if err != nil {
		fail(w, r, view.Words("署名を検証できませんでした。", "The signature could not be verified."), err)
		return
	}
	view.Render(w, r, pages, "signed", f, page)
}
