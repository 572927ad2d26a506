package client_test

import (
	"context"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"time"

	"github.com/inro-pki/inro/api/client"
	v1 "github.com/inro-pki/inro/api/v1"
)

// signingStandIn gives fixed answers in Inro's place, so that the examples run
// without a database or a phone. Against a real server only the URL and the
// credentials differ.
func signingStandIn() *httptest.Server {
	mux := http.NewServeMux()
	for route, answer := range map[string]string{
		"POST /v1/service/can-sign":     `{"can_sign": false, "reason": "certificate_revoked"}`,
		"POST /v1/service/signings":     `{"id": "5e1f", "state": "pending", "number": "4071"}`,
		"GET /v1/service/signings/5e1f": `{"id": "5e1f", "state": "signed", "serial": "0A1B", "signature": "MIIB"}`,
		"POST /v1/service/verifications": `{"verdict": "valid", "reason": "ok", "source": "card", "serial": "0C2D",
			"items": {"name": "見本　花子", "address": "見本県試験市架空町１丁目", "birth": "1990-06-15", "sex": "2"}}`,
	} {
		mux.HandleFunc(route, func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, answer) })
	}
	return httptest.NewServer(mux)
}

// Ask before showing a form that ends in a signature.
func ExampleClient_CanSign() {
	server := signingStandIn()
	defer server.Close()
	inro := client.Client{URL: server.URL, ClientID: "your client_id", ClientSecret: "your client_secret"}

	switch can, err := inro.CanSign(context.Background(), "the sub of the user's ID token"); {
	case err != nil:
		fmt.Println(err)
	case can.CanSign:
		fmt.Println("show the form")
	default:
		fmt.Println("this user cannot sign:", can.Reason)
	}
	// Output: this user cannot sign: certificate_revoked
}

// Push a request to a user's phone, and wait for the signature. Inro sees only
// the document's digest.
func ExampleClient_RequestSignature() {
	server := signingStandIn()
	defer server.Close()
	inro := client.Client{URL: server.URL, ClientID: "your client_id", ClientSecret: "your client_secret"}

	ctx, digest := context.Background(), sha256.Sum256([]byte("the contract"))
	signing, err := inro.RequestSignature(ctx, v1.SigningRequest{
		Title: "Loan agreement", Text: "You borrow 100,000 yen.", Digest: digest[:],
		Subject: "the sub of the user's ID token", Push: true, IdempotencyKey: "loan-1042",
	})
	if err != nil {
		fmt.Println(client.Code(err), err)
		return
	}
	fmt.Println("type this on your phone:", signing.Number)

	for signing.State == v1.SigningPending { // it expires by itself
		time.Sleep(time.Second)
		if signing, err = inro.Signing(ctx, signing.ID); err != nil {
			fmt.Println(err)
			return
		}
	}
	fmt.Println(signing.State, signing.Serial) // keep signing.Signature with the contract
	// Output:
	// type this on your phone: 4071
	// signed 0A1B
}

// Rely on a signature only if the verdict is valid.
func ExampleClient_Verify() {
	server := signingStandIn()
	defer server.Close()
	inro := client.Client{URL: server.URL, ClientID: "your client_id", ClientSecret: "your client_secret"}

	request := v1.VerificationRequest{Signature: []byte("the contents of contract.p7s"), Document: []byte("the contract")}
	switch v, err := inro.Verify(context.Background(), request); {
	case err != nil:
		fmt.Println(err)
	case v.Verdict == v1.VerdictValid:
		fmt.Println("signed with a", v.Source, "by", v.Items.Name)
	default:
		fmt.Println(v.Verdict, v.Reason)
	}
	// Output: signed with a card by 見本　花子
}
