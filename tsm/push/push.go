// Package push wakes the app with a Firebase Cloud Messaging data message. The
// message says only what sort of news is waiting, and may never arrive.
package push

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	firebase "firebase.google.com/go/v4"
	"firebase.google.com/go/v4/messaging"
	"google.golang.org/api/option"
)

// An Address is where an app receives messages. Exactly one field is set.
type Address struct {
	InstallationID string `json:"installation_id,omitempty"`
	Token          string `json:"token,omitempty"` // what older versions of Firebase give
}

// News is the value of the message's only data field, "news".
type News string

// The sorts of news.
const (
	Erase    News = "erase"    // open a sync session
	Request  News = "request"  // list the pushed logins
	Expiring News = "expiring" // ask for the certificates' status, and offer to renew
)

// ErrDead means that the address will never work again.
var ErrDead = errors.New("the push address is dead")

// Settings name a Firebase project, and either its credentials or a stand-in.
type Settings struct {
	Project        string
	ServiceAccount []byte // a key file's JSON

	Endpoint string // ends in /v1
	Client   *http.Client
}

// A Sender sends messages.
type Sender struct{ client *messaging.Client }

const (
	sendTimeout = 20 * time.Second
	timeToLive  = 28 * 24 * time.Hour // the longest that FCM keeps a message for a phone that is off
)

// NewSender prepares the Firebase SDK. It makes no call.
func NewSender(ctx context.Context, s Settings) (*Sender, error) {
	options := []option.ClientOption{option.WithAuthCredentialsJSON(option.ServiceAccount, s.ServiceAccount)}
	if s.Endpoint != "" {
		options = []option.ClientOption{option.WithEndpoint(s.Endpoint), option.WithHTTPClient(s.Client)}
	}
	app, err := firebase.NewApp(ctx, &firebase.Config{ProjectID: s.Project}, options...)
	if err != nil {
		return nil, fmt.Errorf("setting up Firebase: %w", err)
	}
	client, err := app.Messaging(ctx)
	if err != nil {
		return nil, fmt.Errorf("setting up Firebase messaging: %w", err)
	}
	return &Sender{client}, nil
}

// Send hands one message to FCM.
func (s *Sender) Send(ctx context.Context, to Address, news News) error {
	ctx, cancel := context.WithTimeout(ctx, sendTimeout)
	defer cancel()
	ttl := timeToLive
	_, err := s.client.Send(ctx, &messaging.Message{
		Fid:     to.InstallationID,
		Token:   to.Token, //nolint:staticcheck // apps with an older Firebase have no installation id
		Data:    map[string]string{"news": string(news)},
		Android: &messaging.AndroidConfig{Priority: "high", TTL: &ttl, CollapseKey: string(news)},
	})
	switch {
	case err == nil:
		return nil
	case messaging.IsUnregistered(err), messaging.IsInvalidArgument(err):
		// The message is constant, so an invalid argument is the address. A sender
		// mismatch is not counted: wrong credentials would kill every address.
		return ErrDead
	default:
		return fmt.Errorf("sending a push message: %w", err)
	}
}
