package operator

import (
	"context"

	"github.com/inro-pki/inro/api/internal/edge"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/ca"
	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/serial"
	"github.com/inro-pki/inro/jpki"
	"github.com/inro-pki/inro/jpki/profile"
)

var reasons = map[v1.Reason]ca.Reason{
	"":                       ca.CessationOfOperation,
	"unspecified":            ca.Unspecified,
	"key_compromise":         ca.KeyCompromise,
	"ca_compromise":          ca.CACompromise,
	"affiliation_changed":    ca.AffiliationChanged,
	"superseded":             ca.Superseded,
	"cessation_of_operation": ca.CessationOfOperation,
}

func parseSerial(field, text string) (serial.Number, error) {
	number, err := serial.Parse(text)
	if err != nil {
		return "", fault.ErrInvalid.Withf("%s: %v", field, err)
	}
	return number, nil
}

func certificateOf(c jpki.Certificate) v1.Certificate {
	shown := v1.Certificate{
		Serial: c.Serial.String(), Kind: v1.Kind(c.Kind), State: v1.State(c.State), Cause: string(c.Cause),
		Holder: c.Holder.String(), Element: string(c.Element), CardSerial: c.CardSerial.String(),
		IssuedAt: c.CreatedAt, ChangedAt: c.ChangedAt, NotAfter: c.NotAfter,
	}
	if c.State.Ended() {
		shown.Erasure = &v1.Erasure{ErasedAt: c.ErasedAt, Pushes: c.Pushes, LastPush: c.PushResult, NextPushAt: c.PushAt}
	}
	return shown
}

func listOf(certs []jpki.Certificate) v1.Certificates {
	list := v1.Certificates{Certificates: []v1.Certificate{}}
	for _, c := range certs {
		list.Certificates = append(list.Certificates, certificateOf(c))
	}
	return list
}

type serialInput struct {
	Serial string `path:"serial" doc:"Hex."`
}

func (h Handlers) certificate(ctx context.Context, in *serialInput) (v1.Certificate, error) {
	number, err := parseSerial("serial", in.Serial)
	if err != nil {
		return v1.Certificate{}, err
	}
	c, err := h.Lifecycle.BySerial(ctx, number)
	return certificateOf(c), err
}

func (h Handlers) hold(ctx context.Context, in *serialInput) (v1.Certificates, error) {
	number, err := parseSerial("serial", in.Serial)
	if err != nil {
		return v1.Certificates{}, err
	}
	certs, err := h.Lifecycle.HoldCertificate(ctx, edge.Caller(ctx).Actor(), number)
	return listOf(certs), err
}

type revokeInput struct {
	Serial string `path:"serial" doc:"Hex."`
	Body   *v1.Revocation
}

func (h Handlers) revoke(ctx context.Context, in *revokeInput) (v1.Certificates, error) {
	number, err := parseSerial("serial", in.Serial)
	if err != nil {
		return v1.Certificates{}, err
	}
	if in.Body == nil {
		in.Body = &v1.Revocation{}
	}
	certs, err := h.Lifecycle.RevokeCertificate(ctx, edge.Caller(ctx).Actor(), number, reasons[in.Body.Reason], in.Body.Both)
	return listOf(certs), err
}

type pageInput struct {
	After string `query:"after" pattern:"^[0-9A-F]{0,40}$" doc:"The next field of the page before."`
	Limit int    `query:"limit" default:"100" minimum:"1" maximum:"1000"`
}

func (h Handlers) unerased(ctx context.Context, in *pageInput) (v1.Certificates, error) {
	certs, err := h.Lifecycle.Unerased(ctx, serial.Number(in.After), in.Limit)
	page := listOf(certs)
	if len(certs) == in.Limit {
		page.Next = certs[len(certs)-1].Serial.String()
	}
	return page, err
}

type searchInput struct{ Body v1.HolderSearch }

func (h Handlers) findHolders(ctx context.Context, in *searchInput) (v1.Holders, error) {
	search := jpki.Search{Reference: in.Body.Reference, Name: in.Body.Name}
	if byName := search.Name != ""; byName != (in.Body.Birth != "") || byName == (search.Reference != "") {
		return v1.Holders{}, fault.ErrInvalid.Withf("give a reference, or else a name and a birth date")
	} else if byName {
		var err error
		if search.Birth, err = profile.ParseBirth(in.Body.Birth); err != nil {
			return v1.Holders{}, fault.ErrInvalid.Withf("birth: %v", err)
		}
	}
	found, err := h.Lifecycle.FindHolders(ctx, edge.Caller(ctx).Actor(), search)
	holders := v1.Holders{Holders: []v1.Holder{}}
	for _, f := range found {
		holders.Holders = append(holders.Holders, v1.Holder{
			ID: f.ID.String(), Name: f.Items.Name, Address: f.Items.Address, Birth: f.Items.Birth.String(), Sex: string(f.Items.Sex),
			Certificates: listOf(f.Certificates).Certificates,
		})
	}
	return holders, err
}

type holderInput struct {
	ID string `path:"id"`
}

func (h Handlers) holdHolder(ctx context.Context, in *holderInput) (v1.Certificates, error) {
	holder, err := edge.ParseID[id.Holder]("id", in.ID)
	if err != nil {
		return v1.Certificates{}, err
	}
	certs, err := h.Lifecycle.HoldHolder(ctx, edge.Caller(ctx).Actor(), holder)
	return listOf(certs), err
}
