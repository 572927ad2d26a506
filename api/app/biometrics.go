package app

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"

	"github.com/inro-pki/inro/api/internal/edge"
	"github.com/inro-pki/inro/api/internal/page"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/federation"
	"github.com/inro-pki/inro/fido"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/statement"
	"github.com/inro-pki/inro/tsm/applet"
)

// Biometrics is the feature that joins biometric credentials to logins.
type Biometrics struct {
	URL         string
	Credentials *fido.Credentials
	Federation  *federation.Federation
}

// AddTo adds the routes.
func (b Biometrics) AddTo(r edge.Routes, _ page.Browser) {
	const tag = "App"
	edge.Register(r.API, tag, edge.Op{Route: "POST /v1/app/biometrics/challenge", ID: "getBiometricChallenge",
		Summary: "Start registering a biometric"}, b.challenge)
	edge.Register(r.API, tag, edge.Op{Route: "POST /v1/app/biometrics/options", ID: "getBiometricCreationOptions",
		Summary: "Prove the PIN, and get the options of a new credential"}, b.creationOptions)
	edge.Register(r.API, tag, edge.Op{Route: "POST /v1/app/biometrics/credential", ID: "registerBiometric",
		Summary: "Register that credential"}, b.register)
	edge.Register(r.API, tag, edge.Op{Route: "POST /v1/app/biometrics/status", ID: "getBiometricStatus",
		Summary: "See whether the auth key has a credential"}, b.status)
	edge.Register(r.API, tag, edge.Op{Route: "POST /v1/app/biometrics/removal", ID: "removeBiometric",
		Summary: "Remove the auth key's credential"}, b.remove)
	edge.Register(r.API, tag, edge.Op{Route: "POST /v1/app/logins/{id}/biometric/options", ID: "getBiometricRequestOptions",
		Summary: "Get the options of the assertion for a login"}, b.requestOptions)
	edge.Register(r.API, tag, edge.Op{Route: "POST /v1/app/logins/{id}/biometric/permit", ID: "getBiometricPermit",
		Summary: "Trade that assertion for leave to sign the login without the PIN"}, b.permit)
	r.Router.Get("/.well-known/assetlinks.json", b.assetLinks)
}

type biometricInput[T any] struct{ Body T }

func (b Biometrics) challenge(ctx context.Context, in *biometricInput[v1.BiometricKey]) (v1.BiometricChallenge, error) {
	key, err := edge.ParseID[id.Key]("key_id", in.Body.KeyID)
	if err != nil {
		return v1.BiometricChallenge{}, err
	}
	challenge, err := b.Credentials.Challenge(ctx, key)
	return v1.BiometricChallenge{Server: b.URL, Challenge: challenge}, err
}

func (b Biometrics) creationOptions(ctx context.Context, in *biometricInput[v1.BiometricProof]) (v1.BiometricOptions, error) {
	options, err := b.Credentials.CreationOptions(ctx, in.Body.Challenge, in.Body.Signature)
	return v1.BiometricOptions{Options: options}, err
}

func (b Biometrics) register(ctx context.Context, in *biometricInput[v1.BiometricCredential]) (v1.BiometricStatus, error) {
	return v1.BiometricStatus{Registered: true}, b.Credentials.Register(ctx, in.Body.Credential)
}

func (b Biometrics) status(ctx context.Context, in *biometricInput[v1.BiometricKey]) (v1.BiometricStatus, error) {
	key, err := edge.ParseID[id.Key]("key_id", in.Body.KeyID)
	if err != nil {
		return v1.BiometricStatus{}, err
	}
	has, err := b.Credentials.Has(ctx, key)
	return v1.BiometricStatus{Registered: has}, err
}

func (b Biometrics) remove(ctx context.Context, in *biometricInput[v1.BiometricKey]) (v1.BiometricStatus, error) {
	key, err := edge.ParseID[id.Key]("key_id", in.Body.KeyID)
	if err != nil {
		return v1.BiometricStatus{}, err
	}
	return v1.BiometricStatus{}, b.Credentials.Remove(ctx, key)
}

// statement works out what a biometric may have the key sign. The caller never
// supplies that, or it could name a statement that claims the PIN.
func (b Biometrics) statement(ctx context.Context, loginText string, a v1.BiometricApproval) (key id.Key, s statement.Statement, err error) {
	login, err := edge.ParseID[id.Login]("id", loginText)
	if err != nil {
		return key, s, err
	}
	if key, err = edge.ParseID[id.Key]("key_id", a.KeyID); err != nil {
		return key, s, err
	}
	l, err := b.Federation.Opened(ctx, login, a.Challenge)
	if err != nil {
		return key, s, err
	}
	if !l.Waiting() {
		return key, s, federation.ErrAnswered
	}
	s, err = b.Federation.Statement(l, federation.Choice{Method: federation.ByBiometric, Released: a.Released})
	return key, s, err
}

func (b Biometrics) requestOptions(ctx context.Context, in *loginInput[v1.BiometricApproval]) (v1.BiometricOptions, error) {
	key, s, err := b.statement(ctx, in.ID, in.Body)
	if err != nil {
		return v1.BiometricOptions{}, err
	}
	options, err := b.Credentials.RequestOptions(ctx, key, s)
	return v1.BiometricOptions{Options: options}, err
}

func (b Biometrics) permit(ctx context.Context, in *loginInput[v1.BiometricAssertion]) (v1.BiometricPermit, error) {
	if len(in.Body.Nonce) != applet.NonceSize {
		return v1.BiometricPermit{}, fault.ErrInvalid.Withf("the nonce has %d bytes", applet.NonceSize)
	}
	key, s, err := b.statement(ctx, in.ID, in.Body.BiometricApproval)
	if err != nil {
		return v1.BiometricPermit{}, err
	}
	permit, err := b.Credentials.Permit(ctx, key, s, in.Body.Assertion, [applet.NonceSize]byte(in.Body.Nonce))
	return v1.BiometricPermit{Permit: permit}, err
}

// An assetLink is a statement of Digital Asset Links. These let an app open the
// server's links and use its credentials.
type assetLink struct {
	Relation []string    `json:"relation"`
	Target   assetTarget `json:"target"`
}

type assetTarget struct {
	Namespace    string   `json:"namespace"`
	Package      string   `json:"package_name"`
	Fingerprints []string `json:"sha256_cert_fingerprints"`
}

func (b Biometrics) assetLinks(w http.ResponseWriter, _ *http.Request) {
	links := []assetLink{}
	for _, app := range b.Credentials.Apps() {
		target := assetTarget{Namespace: "android_app", Package: app.Package}
		for _, hash := range app.Certificates {
			target.Fingerprints = append(target.Fingerprints, strings.ReplaceAll(fmt.Sprintf("% X", hash), " ", ":"))
		}
		links = append(links, assetLink{[]string{"delegate_permission/common.handle_all_urls", "delegate_permission/common.get_login_creds"}, target})
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(links) // the caller has gone if this fails
}
