package client

import (
	"context"
	"encoding/json"
	"io"
	"mime"
	"net/http"
	"strings"
	"sync"

	"github.com/go-jose/go-jose/v4"

	v1 "github.com/inro-pki/inro/api/v1"
)

// An Event is a verified Security Event Token.
type Event struct {
	ID      string // the jti, which a retry keeps
	Type    v1.EventType
	Subject string // empty in a test
	v1.EventDetail
}

// A Receiver is the handler for a service's events URL (RFC 8935).
type Receiver struct {
	// Client needs ClientID, and the server's issuer as its URL.
	Client Client
	// Handle may get an event twice, or out of order: see Event.Sequence. If it
	// fails, the event is pushed again later.
	Handle func(context.Context, Event) error

	mu   sync.Mutex
	keys jose.JSONWebKeySet
}

const (
	eventTokenType = "secevent+jwt" //nolint:gosec // the media type of RFC 8417, section 2.3
	maxEventToken  = 16 << 10
)

// A rejection is the error body of RFC 8935, section 2.3.
type rejection struct {
	Code        string `json:"err"`
	Description string `json:"description"`
}

func (r *Receiver) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	event, rejected, err := r.verify(req)
	if err == nil && rejected == nil {
		err = r.Handle(req.Context(), event)
	}
	switch {
	case err != nil:
		w.WriteHeader(http.StatusServiceUnavailable)
	case rejected != nil:
		w.Header().Set("Content-Type", "application/json")
		w.Header().Set("Content-Language", "en")
		w.WriteHeader(http.StatusBadRequest)
		_ = json.NewEncoder(w).Encode(rejected) // the sender has gone if this fails
	default:
		w.WriteHeader(http.StatusAccepted)
	}
}

// verify returns an error if it cannot judge the request at present.
func (r *Receiver) verify(req *http.Request) (Event, *rejection, error) {
	body, err := io.ReadAll(io.LimitReader(req.Body, maxEventToken))
	if err != nil {
		return Event{}, nil, err
	}
	mediaType, _, _ := mime.ParseMediaType(req.Header.Get("Content-Type"))
	token, _ := jose.ParseSignedCompact(string(body), []jose.SignatureAlgorithm{jose.RS256, jose.ES256})
	if token == nil || mediaType != "application/"+eventTokenType || token.Signatures[0].Protected.ExtraHeaders[jose.HeaderType] != eventTokenType {
		return Event{}, &rejection{"invalid_request", "this is not a signed Security Event Token"}, nil
	}
	keys, err := r.keysNamed(req.Context(), token.Signatures[0].Protected.KeyID)
	if err != nil {
		return Event{}, nil, err
	}
	for _, key := range keys {
		if payload, err := token.Verify(key); err == nil {
			event, rejected := r.read(payload)
			return event, rejected, nil
		}
	}
	return Event{}, &rejection{"invalid_key", "no published key verifies the token"}, nil
}

func (r *Receiver) read(payload []byte) (Event, *rejection) {
	var claims struct {
		Issuer   string `json:"iss"`
		Audience string `json:"aud"`
		ID       string `json:"jti"`
		Subject  struct {
			Subject string `json:"sub"`
		} `json:"sub_id"`
		Events map[string]v1.EventDetail `json:"events"`
	}
	switch {
	case json.Unmarshal(payload, &claims) != nil || len(claims.Events) != 1:
		return Event{}, &rejection{"invalid_request", "the token does not have one event"}
	case claims.Issuer != strings.TrimRight(r.Client.URL, "/"):
		return Event{}, &rejection{"invalid_issuer", "the token is from another issuer"}
	case claims.Audience != r.Client.ClientID:
		return Event{}, &rejection{"invalid_audience", "the token is for another service"}
	}
	event := Event{ID: claims.ID, Subject: claims.Subject.Subject}
	for uri, detail := range claims.Events {
		event.Type, event.EventDetail = v1.EventType(strings.TrimPrefix(uri, v1.EventTypePrefix)), detail
	}
	return event, nil
}

// keysNamed fetches the key set again for an id that it has not seen, which is
// how it follows a rotation.
func (r *Receiver) keysNamed(ctx context.Context, keyID string) ([]jose.JSONWebKey, error) {
	r.mu.Lock()
	known := r.keys.Key(keyID)
	r.mu.Unlock()
	if len(known) > 0 {
		return known, nil
	}
	fresh, err := bodiless[jose.JSONWebKeySet](ctx, Client{URL: r.Client.URL, HTTP: r.Client.HTTP}, "GET /oidc/keys")
	if err != nil {
		return nil, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.keys = fresh
	return fresh.Key(keyID), nil
}
