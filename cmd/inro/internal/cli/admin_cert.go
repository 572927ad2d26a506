package cli

import (
	"cmp"
	"fmt"
	"time"

	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/internal/serial"
)

func certificateLines(certs ...v1.Certificate) []string {
	var lines []string
	for _, c := range certs {
		line := fmt.Sprintf("%s %s %s (%s), until %s, element %s", c.Serial, c.Kind, c.State, c.Cause, day(c.NotAfter), c.Element)
		if e := c.Erasure; e != nil && e.ErasedAt != nil {
			line += ", erased " + e.ErasedAt.Format(time.RFC3339)
		} else if e != nil {
			line += fmt.Sprintf(", not erased (pushes: %d, last: %s)", e.Pushes, cmp.Or(e.LastPush, "none"))
		}
		lines = append(lines, line)
	}
	return lines
}

func showCertificates(call *caller, list v1.Certificates, err error) error {
	if err != nil {
		return err
	}
	return show(call, list, certificateLines(list.Certificates...)...)
}

type bySerial struct {
	Serial string `arg:"" help:"In hex."`
}

func (c *bySerial) AfterApply() error {
	number, err := serial.Parse(c.Serial)
	c.Serial = number.String()
	return err
}

type certShow struct{ bySerial }

func (c *certShow) Run(call *caller) error {
	cert, err := call.server.Certificate(call.ctx, c.Serial)
	if err != nil {
		return err
	}
	return show(call, cert, append(certificateLines(cert), fmt.Sprintf("holder %s, from card certificate %s", cert.Holder, cert.CardSerial))...)
}

type certHold struct{ bySerial }

func (c *certHold) Run(call *caller) error {
	list, err := call.server.HoldCertificate(call.ctx, c.Serial)
	return showCertificates(call, list, err)
}

type certRevoke struct {
	bySerial
	Reason v1.Reason `default:"cessation_of_operation" enum:"unspecified,key_compromise,ca_compromise,affiliation_changed,superseded,cessation_of_operation" help:"One of ${enum}."`
	Both   bool      `help:"Also revoke the other certificate in the same phone."`
}

func (c *certRevoke) Run(call *caller) error {
	list, err := call.server.RevokeCertificate(call.ctx, c.Serial, v1.Revocation{Reason: c.Reason, Both: c.Both})
	return showCertificates(call, list, err)
}

type certUnerased struct {
	After string `placeholder:"SERIAL" help:"Start after this serial."`
	Limit int    `default:"100" help:"How many to show, up to 1000."`
}

func (c *certUnerased) Run(call *caller) error {
	page, err := call.server.Unerased(call.ctx, c.After, c.Limit)
	if err != nil {
		return err
	}
	lines := certificateLines(page.Certificates...)
	if page.Next != "" {
		lines = append(lines, "For more, add --after "+page.Next)
	} else if len(lines) == 0 {
		lines = append(lines, "None.")
	}
	return show(call, page, lines...)
}

type holderFind struct {
	Name      string `placeholder:"TEXT" help:"Spaces, width and variant kanji do not matter."`
	Birth     string `placeholder:"YYYY-MM-DD" help:"The birth date."`
	Reference string `placeholder:"TEXT" help:"The holder column of the card register."`
}

func (c *holderFind) Run(call *caller) error {
	found, err := call.server.FindHolders(call.ctx, v1.HolderSearch{Reference: c.Reference, Name: c.Name, Birth: c.Birth})
	if err != nil {
		return err
	}
	lines := []string{fmt.Sprintf("Holders found: %d", len(found.Holders))}
	for _, h := range found.Holders {
		lines = append(lines, fmt.Sprintf("%s %s, born %s, %s", h.ID, h.Name, h.Birth, h.Address))
		for _, line := range certificateLines(h.Certificates...) {
			lines = append(lines, "  "+line)
		}
	}
	return show(call, found, lines...)
}

type holderHold struct {
	ID string `arg:"" help:"The id that find prints."`
}

func (c *holderHold) Run(call *caller) error {
	list, err := call.server.HoldHolder(call.ctx, c.ID)
	return showCertificates(call, list, err)
}
