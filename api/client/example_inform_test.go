package client_test

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/go-jose/go-jose/v4"

	"github.com/inro-pki/inro/api/client"
	v1 "github.com/inro-pki/inro/api/v1"
)

// answering stands in for Inro: it gives a fixed answer on one route.
func answering(route string, status int, body string) *httptest.Server {
	mux := http.NewServeMux()
	mux.HandleFunc(route, func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	})
	return httptest.NewServer(mux)
}

func ExampleClient_SerialStatuses() {
	inro := answering("POST /v1/service/status", 200, `{"statuses": [
		{"serial": "5A01", "status": "good"},
		{"serial": "5A02", "status": "revoked", "reason": "affiliation_changed", "since": "2026-04-01T03:00:00Z"}]}`)
	defer inro.Close()

	c := client.Client{URL: inro.URL, ClientID: "id", ClientSecret: "secret"}
	statuses, err := c.SerialStatuses(context.Background(), "5A01", "5A02")
	if err != nil {
		log.Print(err)
	}
	for _, s := range statuses {
		if s.Status != v1.StandsGood {
			fmt.Println(s.Serial, s.Status, s.Reason)
		}
	}
	// Output: 5A02 revoked affiliation_changed
}

func ExampleClient_AskConsent() {
	inro := answering("POST /v1/service/consent-requests", 201, `{"id": "0f3c", "state": "waiting", "number": "4821"}`)
	defer inro.Close()

	c := client.Client{URL: inro.URL, ClientID: "id", ClientSecret: "secret"}
	request, err := c.AskConsent(context.Background(), v1.ConsentAsk{
		Subject: "the sub of an ID token", Items: []string{"name", "address"}, Message: "To keep your address up to date", Push: true,
	})
	if err != nil {
		log.Print(err)
	}
	// c.ConsentRequest(ctx, request.ID) then tells whether the holder has answered.
	fmt.Println("Enter", request.Number, "in the app.")
	// Output: Enter 4821 in the app.
}

func ExampleClient_LatestItems() {
	inro := answering("POST /v1/service/latest-items", 409, `{"code": "items_unavailable"}`)
	defer inro.Close()

	c := client.Client{URL: inro.URL, ClientID: "id", ClientSecret: "secret"}
	switch items, err := c.LatestItems(context.Background(), "the sub of an ID token"); {
	case client.Code(err) == "items_unavailable":
		fmt.Println("Wait for the event", v1.EventItemsAvailable)
	case client.Code(err) == "consent_missing":
		fmt.Println("Ask for consent")
	case err != nil:
		log.Print(err)
	default:
		fmt.Println(items.Address)
	}
	// Output: Wait for the event items-available
}

func ExampleClient_RegisterDerived() {
	inro := answering("POST /v1/service/derived-credentials", 200, `{"credential_id": "member-0042", "kind": "sign", "basis": "good"}`)
	defer inro.Close()

	// Register before issuing: success means that every later change is told.
	c := client.Client{URL: inro.URL, ClientID: "id", ClientSecret: "secret"}
	derived, err := c.RegisterDerived(context.Background(), v1.Derivation{CredentialID: "member-0042", Subject: "the sub of an ID token", Kind: "sign"})
	if err != nil {
		log.Print(err)
	}
	fmt.Println(derived.CredentialID, derived.Basis)
	// Output: member-0042 good
}

// transmitting stands in for Inro: push signs a certificate event for the client
// "id", and gives it to a handler.
func transmitting() (inro *httptest.Server, push func(http.Handler, v1.EventType, int)) {
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	keys, _ := json.Marshal(jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: key.Public(), KeyID: "1"}}})
	signer, _ := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: key}, new(jose.SignerOptions).WithType("secevent+jwt").WithHeader("kid", "1"))
	inro = answering("GET /oidc/keys", 200, string(keys))
	return inro, func(to http.Handler, typ v1.EventType, sequence int) {
		signed, _ := signer.Sign(fmt.Appendf(nil, `{"iss": %q, "aud": "id", "sub_id": {"sub": "c0ffee"}, "events": {%q: {"kind": "auth", "sequence": %d}}}`,
			inro.URL, v1.EventTypePrefix+typ, sequence))
		token, _ := signed.CompactSerialize()
		req := httptest.NewRequestWithContext(context.Background(), http.MethodPost, "/events", strings.NewReader(token))
		req.Header.Set("Content-Type", "application/secevent+jwt")
		to.ServeHTTP(httptest.NewRecorder(), req)
	}
}

func ExampleReceiver() {
	inro, push := transmitting()
	defer inro.Close()

	// A real service keeps this in its database, since events arrive concurrently.
	latest := map[string]int64{}
	receiver := &client.Receiver{
		Client: client.Client{URL: inro.URL, ClientID: "id"},
		Handle: func(_ context.Context, e client.Event) error {
			if strings.HasPrefix(string(e.Type), "certificate-") && e.Kind == "auth" && e.Sequence > latest[e.Subject] {
				latest[e.Subject] = e.Sequence
				fmt.Println(e.Subject, e.Type)
			}
			return nil
		},
	}

	push(receiver, v1.EventHeld, 7)
	push(receiver, v1.EventReissued, 9)
	push(receiver, v1.EventRevoked, 8) // a retry that comes late
	// Output:
	// c0ffee certificate-held
	// c0ffee certificate-reissued
}
