// Package fcm stands in for Firebase Cloud Messaging's v1 endpoint. Messages wait
// in the database until the virtual phone fetches them.
package fcm

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/jackc/pgx/v5"

	"github.com/inro-pki/inro/internal/db"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/sim/internal/web"
)

// Where the service is.
const (
	Project  = "inro-sandbox"
	Endpoint = "/sandbox/fcm/v1"

	InboxRoute     = "POST /sandbox/fcm/inbox"
	ConditionRoute = "POST /sandbox/fcm/condition"
)

// A Condition is how messages to an address fare.
type Condition string

// The conditions.
const (
	Working      Condition = "working"
	Lossy        Condition = "lossy"        // accepted, and never delivered
	Throttled    Condition = "throttled"    // refused for now
	Unregistered Condition = "unregistered" // refused for good
)

// A Mailbox names an installation id or token, and for ConditionRoute its new condition.
type Mailbox struct {
	Address   keys.Token `json:"address"`
	Condition Condition  `json:"condition,omitempty"`
}

// An Inbox holds the data of the messages that were waiting, as they were sent.
type Inbox struct {
	Messages []json.RawMessage `json:"messages"`
}

type service struct{ db *db.DB }

// AddTo adds the routes.
func AddTo(mux *http.ServeMux, database *db.DB) {
	s := service{database}
	mux.HandleFunc("POST "+Endpoint+"/projects/"+Project+"/messages:send", s.send)
	mux.Handle(InboxRoute, web.JSON(s.inbox))
	mux.Handle(ConditionRoute, web.JSON(s.setCondition))
}

func (s service) send(w http.ResponseWriter, r *http.Request) {
	var body struct {
		Message struct {
			Fid   keys.Token      `json:"fid"`
			Token keys.Token      `json:"token"`
			Data  json.RawMessage `json:"data"`
		} `json:"message"`
	}
	m := &body.Message
	if json.NewDecoder(r.Body).Decode(&body) != nil || (m.Fid == "") == (m.Token == "") || m.Data == nil {
		refuse(w, http.StatusBadRequest, "INVALID_ARGUMENT", "INVALID_ARGUMENT")
		return
	}
	address, condition := cmp.Or(m.Fid, m.Token).Hash(), Working
	err := s.db.QueryRow(r.Context(), `SELECT condition FROM sandbox_push_addresses WHERE hash = $1`, address).Scan(&condition)
	var number int64
	if (err == nil || db.NoRows(err)) && condition == Working {
		err = s.db.QueryRow(r.Context(), `INSERT INTO sandbox_push_messages (address, data) VALUES ($1, $2) RETURNING id`, address, m.Data).Scan(&number)
	}
	switch {
	case err != nil:
		refuse(w, http.StatusInternalServerError, "INTERNAL", "INTERNAL")
	case condition == Unregistered:
		refuse(w, http.StatusNotFound, "NOT_FOUND", "UNREGISTERED")
	case condition == Throttled:
		refuse(w, http.StatusTooManyRequests, "RESOURCE_EXHAUSTED", "QUOTA_EXCEEDED")
	default:
		web.Write(w, http.StatusOK, "application/json", json.RawMessage(fmt.Sprintf(`{"name":"projects/%s/messages/%d"}`, Project, number)))
	}
}

// refuse answers as Google's APIs do. The SDK takes an error's class from the detail.
func refuse(w http.ResponseWriter, code int, status, fcmCode string) {
	web.Write(w, code, "application/json", json.RawMessage(fmt.Sprintf(
		`{"error":{"code":%d,"message":%q,"status":%q,"details":[{"@type":"type.googleapis.com/google.firebase.fcm.v1.FcmError","errorCode":%[2]q}]}}`,
		code, fcmCode, status)))
}

func (s service) inbox(ctx context.Context, box Mailbox) (Inbox, error) {
	messages, err := db.List(ctx, s.db, pgx.RowTo[json.RawMessage], `
		WITH taken AS (DELETE FROM sandbox_push_messages WHERE address = $1 RETURNING id, data) SELECT data FROM taken ORDER BY id`, box.Address.Hash())
	return Inbox{messages}, err
}

func (s service) setCondition(ctx context.Context, box Mailbox) (struct{}, error) {
	if c := box.Condition; c != Working && c != Lossy && c != Throttled && c != Unregistered {
		return struct{}{}, web.Refuse("unknown condition")
	}
	_, err := s.db.Exec(ctx, `INSERT INTO sandbox_push_addresses (hash, condition) VALUES ($1, $2) ON CONFLICT (hash) DO UPDATE SET condition = $2`,
		box.Address.Hash(), box.Condition)
	return struct{}{}, err
}
