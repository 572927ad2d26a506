package phone

import (
	"context"
	"crypto/x509"
	"encoding/json"
	"slices"
	"time"

	"github.com/inro-pki/inro/api/client"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/serial"
	"github.com/inro-pki/inro/internal/sim/fcm"
	"github.com/inro-pki/inro/tsm/applet"
)

// A Status is what the app's management screen shows.
type Status struct {
	Element id.Element `json:"element"`
	kind.Pair[KeyStatus]
}

// A KeyStatus joins the server's word on a certificate with the element's.
type KeyStatus struct {
	State     v1.State      `json:"state,omitempty"` // empty if there never was one
	Cause     string        `json:"cause,omitempty"`
	NotAfter  time.Time     `json:"not_after,omitzero"`
	Serial    serial.Number `json:"serial,omitempty"`
	InElement bool          `json:"in_element"`
	// TriesLeft is zero if the secret is locked, or has yet to be set by a reset.
	TriesLeft int `json:"tries_left"`
}

// Status asks the server about the element's keys, and erases those that have ended.
func (a *App) Status(ctx context.Context) (Status, error) {
	before, err := a.Inventory()
	if err != nil {
		return Status{}, err
	}
	var request v1.StatusRequest
	for _, k := range kind.Both() {
		if d := *a.Storage.Delivered.Of(k); d != nil {
			request.KeyIDs = append(request.KeyIDs, d.Key.String())
		}
	}
	for _, key := range before {
		request.KeyIDs = append(request.KeyIDs, key.ID.String())
	}
	told, err := again(ctx, a.Retries, func() (v1.Status, error) { return a.Server.Status(ctx, request) })
	if err := a.afterContact(ctx, told.Contact, err); err != nil {
		return Status{}, err
	}
	return a.describe(told.Keys)
}

func (a *App) describe(told []v1.KeyStatus) (status Status, err error) {
	if status.Element, err = a.ElementID(); err != nil {
		return Status{}, err
	}
	inventory, err := a.Inventory()
	if err != nil {
		return Status{}, err
	}
	for _, t := range told {
		k := kind.Kind(t.Kind)
		// The delivered key comes first, and gives way only to a live one.
		if status.Of(k).State != "" && (t.State == v1.Pending || t.State == v1.Revoked || t.State == v1.Expired) {
			continue
		}
		s := KeyStatus{State: t.State, Cause: t.Cause, NotAfter: t.NotAfter}
		i := slices.IndexFunc(inventory, func(key applet.Key) bool { return key.ID.String() == t.ID })
		if s.InElement = i >= 0; s.InElement && inventory[i].Active {
			if s.TriesLeft, err = a.TriesLeft(k); err != nil {
				return Status{}, err
			}
		}
		if d := *a.Storage.Delivered.Of(k); d != nil && d.Key.String() == t.ID && d.Certificate != nil {
			cert, err := x509.ParseCertificate(d.Certificate)
			if err != nil {
				return Status{}, err
			}
			s.Serial = serial.FromBytes(cert.SerialNumber.Bytes())
		}
		*status.Of(k) = s
	}
	return status, nil
}

// Receive takes the push messages that wait in the sandbox's push service, acts
// on them, and returns their news.
func (a *App) Receive(ctx context.Context) ([]string, error) {
	inbox, err := client.Call[fcm.Inbox](ctx, a.Server, fcm.InboxRoute, fcm.Mailbox{Address: keys.Token(a.Storage.InstallationID)})
	if err != nil {
		return nil, err
	}
	news := []string{}
	for _, raw := range inbox.Messages {
		var data struct {
			News string `json:"news"`
		}
		if err := json.Unmarshal(raw, &data); err != nil {
			return nil, err
		}
		news = append(news, data.News)
	}
	if slices.Contains(news, "erase") {
		err = a.Sync(ctx)
	}
	return news, err
}
