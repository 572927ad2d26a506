package cli

import (
	"encoding/pem"
	"fmt"
	"strings"

	"github.com/inro-pki/inro/internal/config"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/sim/phone"
)

type phoneCert struct {
	onPhone
	Kind kind.Kind `arg:"" enum:"sign,auth" help:"sign or auth."`
}

func (c *phoneCert) Run(call *caller) error {
	return c.open(call, nil, func(app *phone.App) error {
		cert, err := app.Certificate(c.Kind)
		if err != nil {
			return err
		}
		text := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert.Raw}))
		return show(call, struct {
			Serial string `json:"serial"`
			PEM    string `json:"pem"`
		}{fmt.Sprintf("%X", cert.SerialNumber), text}, strings.Split(strings.TrimSpace(text), "\n")...)
	})
}

type phoneSign struct {
	onPhone
	File     string `arg:"" help:"The file to sign, of up to 256 MiB."`
	Password string `required:"" placeholder:"ABC123" help:"The phone's password."`
}

func (c *phoneSign) Run(call *caller) error {
	document, err := config.ReadFile(c.File, 256<<20)
	if err != nil {
		return err
	}
	return c.open(call, nil, func(app *phone.App) error {
		signature, err := app.SignDocument(call.ctx, document, c.Password)
		if err == nil && !call.json {
			_, err = call.out.Write(signature)
		}
		if err != nil {
			return err
		}
		return show(call, struct {
			Signature []byte `json:"signature"`
		}{signature})
	})
}

type phoneStatus struct{ onPhone }

func (c *phoneStatus) Run(call *caller) error {
	return c.open(call, nil, func(app *phone.App) error {
		status, err := app.Status(call.ctx)
		if err != nil {
			return err
		}
		lines := []string{"element " + string(status.Element)}
		for _, k := range kind.Both() {
			text := "none"
			switch s := status.Of(k); {
			case s.InElement:
				text = fmt.Sprintf("%s (%s), serial %s, until %s, tries left: %d", s.State, s.Cause, s.Serial, day(s.NotAfter), s.TriesLeft)
			case s.State != "":
				text = fmt.Sprintf("%s (%s), erased", s.State, s.Cause)
			}
			lines = append(lines, fmt.Sprintf("%s: %s", k, text))
		}
		return show(call, status, lines...)
	})
}

type phoneInbox struct{ onPhone }

func (c *phoneInbox) Run(call *caller) error {
	return c.open(call, nil, func(app *phone.App) error {
		news, err := app.Receive(call.ctx)
		if err != nil {
			return err
		}
		return show(call, struct {
			News []string `json:"news"`
		}{news}, append([]string{fmt.Sprintf("Push messages: %d", len(news))}, news...)...)
	})
}

type phoneInspect struct{ onPhone }

func (c *phoneInspect) Run(call *caller) error {
	return c.open(call, nil, func(app *phone.App) error {
		clean, err := app.Inspect(call.ctx)
		if err != nil {
			return err
		}
		verdict := "Not clean: the element has a key that its holder has not revoked."
		if clean {
			verdict = "Clean: the element has no key and no certificate."
		}
		return show(call, struct {
			Clean bool `json:"clean"`
		}{clean}, verdict)
	})
}
