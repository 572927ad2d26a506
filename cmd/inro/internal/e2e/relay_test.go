package e2e

import (
	"bytes"
	"errors"
	"io"
	"net/http"

	"github.com/inro-pki/inro/internal/sim/phone"
)

// Ways for a phone to be a bad relay.

type transportFunc func(*http.Request) (*http.Response, error)

func (f transportFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// via is the same phone on another network.
func via(app *phone.App, transport transportFunc) *phone.App {
	other := *app
	other.Server.HTTP = &http.Client{Transport: transport}
	return &other
}

// resend sends a copy of a request.
func resend(r *http.Request) (*http.Response, error) {
	again := r.Clone(r.Context())
	if r.GetBody != nil {
		again.Body = must(r.GetBody())
	}
	return http.DefaultTransport.RoundTrip(again)
}

func discard(resp *http.Response, err error) {
	if err == nil {
		_, _ = io.Copy(io.Discard, resp.Body)
		resp.Body.Close()
	}
}

// twice sends every request two times, and passes on the second answer.
func twice(r *http.Request) (*http.Response, error) {
	discard(resend(r))
	return resend(r)
}

var errCut = errors.New("the connection was cut")

// withoutSessions is an app that never erases what it is told to.
func withoutSessions(r *http.Request) (*http.Response, error) {
	if r.URL.Path == "/v1/app/sessions" {
		return nil, errCut
	}
	return resend(r)
}

// A cut breaks one round trip, counted from 1: before the server sees the
// request, or after it has answered.
type cut struct {
	at    int
	after bool
	trips int
}

func (c *cut) transport(r *http.Request) (*http.Response, error) {
	if c.trips++; c.trips != c.at {
		return resend(r)
	}
	if c.after {
		discard(resend(r))
	}
	return nil, errCut
}

func (c *cut) happened() bool { return c.trips >= c.at }

// before calls do just before a round trip, which then goes ahead.
func before(trip int, do func()) transportFunc {
	trips := 0
	return func(r *http.Request) (*http.Response, error) {
		if trips++; trips == trip {
			do()
		}
		return resend(r)
	}
}

// The round trips of an enrolment from a blank element.
const (
	tripsToEnrol = 12
	commitTrip   = tripsToEnrol // it reports that the certificates are written
)

type chipFunc func([]byte) []byte

func (f chipFunc) Transmit(apdu []byte) []byte { return f(apdu) }

// meddling is the same phone with something between the app and the element.
func meddling(app *phone.App, meddle func(element phone.Chip, apdu []byte) []byte) *phone.App {
	other := *app
	other.Tap = func(element phone.Chip) phone.Chip {
		return chipFunc(func(apdu []byte) []byte { return meddle(element, bytes.Clone(apdu)) })
	}
	return &other
}

// secured reports whether an APDU is the instruction, under secure messaging.
func secured(apdu []byte, ins byte) bool { return apdu[0]&0x04 != 0 && apdu[1] == ins }

// Instructions, as docs/applet.md and GlobalPlatform have them.
const (
	insGenerate  = 0x12
	insReadProof = 0x14
	insWrite     = 0x16
	insFinish    = 0x18
	insErase     = 0x1C
	insInitUpd   = 0x50
	insPutKey    = 0xD8
	insLoad      = 0xE8
	insGetStatus = 0xF2
)

func readCloser(b []byte) io.ReadCloser { return io.NopCloser(bytes.NewReader(b)) }
