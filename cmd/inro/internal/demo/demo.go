// Package demo takes one holder through a sandbox, by its public API alone. Each
// line that it prints was observed, and a step that goes wrong ends the walk.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"time"

	"github.com/inro-pki/inro/api/client"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/clock"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/sim/phone"
	"github.com/inro-pki/inro/internal/sim/wallet"
	"github.com/inro-pki/inro/jpki/profile"
	"github.com/inro-pki/inro/tsm/applet"
)

var secrets = phone.Secrets{Sign: "ABC123", Auth: "1234"}

type walk struct {
	ctx      context.Context
	out      io.Writer
	operator client.Client
	public   client.Client

	wallet      *wallet.Wallet
	first, next *device
	pseudonym   string
}

// Walk prints the walk. operator carries an operator's token.
func Walk(ctx context.Context, out io.Writer, operator client.Client) error {
	w := &walk{ctx: ctx, out: out, operator: operator, public: client.Client{URL: operator.URL}}
	steps := []struct {
		title string
		do    func() error
	}{
		{"The card issuer issues a card", w.issueCard},
		{"The SEI-TSM puts the applet into a blank phone", w.prepare},
		{"The card signs an application, and the phone gets its certificates", w.enrol},
		{"A verifier asks by OCSP", func() error { return w.check(w.first, "good") }},
		{"The holder signs in to a service with OpenID Connect", func() error { return w.signIn(w.first) }},
		{"The phone is lost, and the call centre holds it", w.lose},
		{"The holder enrols a new phone", w.replace},
		{"The old phone comes online and is erased", w.erase},
	}
	for i, step := range steps {
		fmt.Fprintf(out, "\n%d. %s\n", i+1, step.title)
		if err := step.do(); err != nil {
			return fmt.Errorf("step %d of the demo: %w", i+1, err)
		}
	}
	return nil
}

func (w *walk) say(format string, args ...any) { fmt.Fprintf(w.out, "   "+format+"\n", args...) }

// A device is a phone whose traffic is counted.
type device struct {
	*phone.App
	element      phone.Chip
	trips, apdus int
	certificates kind.Pair[*certificate]
}

func (d *device) RoundTrip(r *http.Request) (*http.Response, error) {
	d.trips++
	return http.DefaultTransport.RoundTrip(r)
}

func (d *device) Transmit(apdu []byte) []byte {
	d.apdus++
	return d.element.Transmit(apdu)
}

// traffic says what has passed since it was last asked.
func (d *device) traffic() string {
	text := fmt.Sprintf("%d HTTP round trips, %d APDUs", d.trips, d.apdus)
	d.trips, d.apdus = 0, 0
	return text
}

func (w *walk) newDevice() (*device, error) {
	config, err := phone.FactoryConfig()
	if err != nil {
		return nil, err
	}
	p, err := phone.New(config)
	if err != nil {
		return nil, err
	}
	d := &device{element: p.Element}
	d.App = &phone.App{
		Phone: p, Server: client.Client{URL: w.public.URL, HTTP: &http.Client{Transport: d}}, Now: clock.System,
		Tap: func(phone.Chip) phone.Chip { return d },
	}
	return d, nil
}

func (w *walk) issueCard() error {
	birth, err := profile.BirthOn(1990, time.January, 2)
	if err != nil {
		return err
	}
	items := profile.Items{Name: "見本　花子", Address: "見本県試験市架空町１丁目２番３号", Birth: birth, Sex: profile.SexFemale}
	if w.wallet, err = (wallet.Counter{Server: w.public, GenerateKey: keys.NewRSA}).NewCard(w.ctx, "", items); err != nil {
		return err
	}
	w.say("%s, born %s, %s (fictitious)", items.Name, items.Birth, items.Address)
	w.say("registered as %s: sign serial %s, auth serial %s", w.wallet.Holder, w.wallet.Serials.Sign, w.wallet.Serials.Auth)
	return nil
}

func (w *walk) prepare() (err error) {
	if w.first, err = w.newDevice(); err != nil {
		return err
	}
	if err := w.first.Prepare(w.ctx); err != nil {
		return err
	}
	traffic := w.first.traffic()
	element, err := w.first.ElementID()
	if err != nil {
		return err
	}
	w.say("element %s has applet %s, under the SP-TSM's own SCP03 keys", element, applet.Instance)
	w.say("%s", traffic)
	return nil
}

func (w *walk) enrol() error { return w.enrolDevice(w.first) }

func (w *walk) enrolDevice(d *device) error {
	d.traffic()
	if err := d.Enrol(w.ctx, phone.ByCard(w.wallet.Card, wallet.Password), secrets); err != nil {
		return err
	}
	traffic := d.traffic()
	for _, k := range kind.Both() {
		cert, err := w.verified(d, k)
		if err != nil {
			return err
		}
		*d.certificates.Of(k) = cert
		about := "no personal data: " + cert.Subject.String()
		if items, err := profile.FromCertificate(cert.Certificate); err == nil {
			about = "names " + items.Name
		}
		w.say("%s %X, until %s, %s", k, cert.SerialNumber, cert.NotAfter.In(clock.JST).Format(time.DateOnly), about)
	}
	w.say("both chain to their CAs; %s", traffic)
	return nil
}

func (w *walk) lose() error {
	found, err := w.operator.FindHolders(w.ctx, v1.HolderSearch{Name: "見本 花子", Birth: "1990-01-02"})
	if err != nil {
		return err
	}
	// A sandbox that was used before has namesakes.
	lost := fmt.Sprintf("%X", w.first.certificates.Sign.SerialNumber)
	for _, h := range found.Holders {
		if !slices.ContainsFunc(h.Certificates, func(c v1.Certificate) bool { return c.Serial == lost }) {
			continue
		}
		w.say("found by name and birth date: %s, %s", h.Name, h.Address)
		if _, err := w.operator.HoldHolder(w.ctx, h.ID); err != nil {
			return err
		}
		if err := w.check(w.first, "revoked (on hold)"); err != nil {
			return err
		}
		refusal := w.signIn(w.first)
		if client.Code(refusal) != "certificate_on_hold" {
			return errors.Join(errors.New("the lost phone was not refused as being on hold"), refusal)
		}
		w.say("the lost phone is refused: %v", refusal)
		return nil
	}
	return errors.New("the search did not find the holder")
}

func (w *walk) replace() (err error) {
	if w.next, err = w.newDevice(); err != nil {
		return err
	}
	if err := w.enrolDevice(w.next); err != nil {
		return err
	}
	if err := w.check(w.first, "revoked (superseded)"); err != nil {
		return err
	}
	return w.signIn(w.next)
}

func (w *walk) erase() error {
	before, err := w.first.Inventory()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(w.ctx, time.Minute)
	defer cancel()
	var news []string
	for ; len(news) == 0; time.Sleep(100 * time.Millisecond) {
		if news, err = w.first.Receive(ctx); err != nil {
			return fmt.Errorf("waiting for the erase order: %w", err)
		}
	}
	after, err := w.first.Inventory()
	if err != nil {
		return err
	}
	w.say("push message %q arrived through the Firebase SDK; keys in the element: %d before, %d after", news[0], len(before), len(after))
	for _, k := range kind.Both() {
		record, err := w.operator.Certificate(w.ctx, fmt.Sprintf("%X", (*w.first.certificates.Of(k)).SerialNumber))
		if err != nil {
			return err
		}
		if record.Erasure == nil || record.Erasure.ErasedAt == nil {
			return fmt.Errorf("the %s key is not recorded as erased", k)
		}
		w.say("%s %s: %s, erasure confirmed by the element at %s", k, record.Serial, record.State, record.Erasure.ErasedAt.Format(time.RFC3339))
	}
	return nil
}
