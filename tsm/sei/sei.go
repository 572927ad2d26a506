// Package sei is the TSM of the secure element's issuer. It holds the keys of
// the issuer's security domain, and uses them to create the service provider's
// domain, install the applet there and say which apps may reach it.
package sei

import (
	"errors"
	"fmt"
	"slices"

	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/scp03"
	"github.com/inro-pki/inro/tsm/applet"
	"github.com/inro-pki/inro/tsm/gp"
	"github.com/inro-pki/inro/tsm/internal/link"
)

// Settings describe the elements and what to put in them.
type Settings struct {
	Master     keys.Secret // each element's issuer keys are diversified from this
	KeyVersion byte        // of those keys
	Handover   keys.Secret // each new domain's first keys are diversified from this
	CAP        []byte      // the applet
	Apps       [][]byte    // hashes of the signing certificates of the apps allowed
}

// A TSM prepares elements.
type TSM struct {
	settings Settings
	applet   *gp.Package
}

const handoverVersion = 0x01

// New checks the settings.
func New(s Settings) (*TSM, error) {
	pkg, err := gp.ParseCAP(s.CAP)
	if err != nil {
		return nil, fmt.Errorf("reading the applet: %w", err)
	}
	if len(pkg.Modules) != 1 {
		return nil, fmt.Errorf("the CAP file has %d applets, and must have one", len(pkg.Modules))
	}
	if len(s.Apps) == 0 {
		return nil, errors.New("no app is allowed to reach the applet")
	}
	if _, err := scp03.KCV(s.Master); err != nil {
		return nil, fmt.Errorf("the issuer's master key: %w", err)
	}
	return &TSM{s, pkg}, nil
}

// A stage is the batch whose answers are awaited.
type stage string

const (
	knocking   stage = "knocking"
	surveying  stage = "surveying"
	creating   stage = "creating"
	installing stage = "installing"
)

// Progress is the state of one preparation. It is never needed to recover: a
// new preparation reads the element's registry and does what is left.
type Progress struct {
	Install bool  `json:"install"` // false only looks, unless the applet is there
	Stage   stage `json:"stage"`

	Diversification []byte       `json:"diversification"`
	Params          scp03.Params `json:"params"`
	Pages           int          `json:"pages"`
	Found           contents     `json:"found"`
}

// An Outcome says how a preparation ended.
type Outcome struct {
	// Absent is the element's own word that it has no applet.
	Absent bool
	// Otherwise the domain has offered a channel, and these keys open it unless
	// the SP-TSM has replaced them already.
	Offer    link.Offer
	Handover link.Handover
}

// Begin queues the first batch.
func (t *TSM) Begin(l *link.Link, install bool) *Progress {
	l.Knock(gp.IssuerDomain, t.settings.KeyVersion)
	return &Progress{Install: install, Stage: knocking}
}

// Step takes a batch's answers. It queues the next batch, or returns an Outcome.
func (t *TSM) Step(l *link.Link, p *Progress, answers link.Answers) (*Outcome, error) {
	switch p.Stage {
	case knocking:
		return nil, t.open(l, p, answers)
	case surveying:
		return t.plan(l, p, answers)
	case creating:
		if err := answers.Err(); err != nil {
			return nil, err
		}
		return nil, t.install(l, p)
	case installing:
		return t.handOver(p, answers)
	}
	return nil, fmt.Errorf("unknown stage %q", p.Stage)
}

func (t *TSM) open(l *link.Link, p *Progress, answers link.Answers) error {
	offer, err := answers.Offer()
	if err != nil {
		return err
	}
	p.Diversification, p.Params = offer.Diversification, offer.Params
	issuerKeys, err := scp03.Diversify(t.settings.Master, p.Diversification)
	if err != nil {
		return err
	}
	if err := l.Open(offer, issuerKeys); err != nil {
		return err
	}
	return survey(l, p, 1)
}

func (t *TSM) plan(l *link.Link, p *Progress, answers link.Answers) (*Outcome, error) {
	var err error
	p.Found, err = t.readSurvey(answers, p.Pages)
	switch {
	case errors.Is(err, errMorePages) && p.Pages < maxPages:
		return nil, survey(l, p, maxPages)
	case err != nil:
		return nil, err
	case !p.Install && !p.Found.Applet:
		return &Outcome{Absent: true}, nil
	case p.Found.Domain:
		return nil, t.install(l, p)
	}
	// The domain has a batch to itself: see gp.StoreKeys.
	p.Stage = creating
	return nil, l.Send("creating the domain", gp.InstallDomain(applet.Domain, byte(p.Params)))
}

const clearingRules link.Step = "clearing the access rules"

func (t *TSM) install(l *link.Link, p *Progress) error {
	p.Stage = installing
	var errs []error
	send := func(step link.Step, commands ...gp.Command) { errs = append(errs, l.Send(step, commands...)) }

	if !p.Found.DomainKeys {
		commands, err := t.storeKeys(p, l.MaxData())
		if err != nil {
			return err
		}
		send("giving the domain its keys", commands...)
	}
	if !p.Found.LoadFile {
		commands, err := gp.Load(t.applet, applet.Domain, l.MaxData())
		if err != nil {
			return err
		}
		send("loading the applet", commands...)
	}
	if !p.Found.Applet {
		send("installing the applet", gp.Install(t.applet.AID, t.applet.Modules[0], applet.Instance))
	}
	for _, aid := range []gp.AID{applet.Domain, applet.Instance} {
		send(clearingRules, gp.ClearRules(aid)...)
		send("writing the access rules", gp.AllowApps(aid, t.settings.Apps)...)
	}
	l.Knock(applet.Domain, 0)
	return errors.Join(errs...)
}

func (t *TSM) storeKeys(p *Progress, blockSize int) ([]gp.Command, error) {
	issuerKeys, err := scp03.Diversify(t.settings.Master, p.Diversification)
	if err != nil {
		return nil, err
	}
	handover, err := t.handover(p)
	if err != nil {
		return nil, err
	}
	return gp.StoreKeys(applet.Domain, issuerKeys.DEK, handover.Version, handover.Keys, blockSize)
}

// handover keys are AES-128, like the SP-TSM's: a replacement must keep the size.
func (t *TSM) handover(p *Progress) (link.Handover, error) {
	first, err := scp03.Diversify(t.settings.Handover[:16], p.Diversification)
	return link.Handover{Version: handoverVersion, Keys: first}, err
}

func (t *TSM) handOver(p *Progress, answers link.Answers) (*Outcome, error) {
	answers.Commands = slices.DeleteFunc(answers.Commands, func(a link.Answer) bool {
		return a.Step == clearingRules && a.Status == gp.StatusNoData
	})
	if err := answers.Err(); err != nil {
		return nil, err
	}
	offer, err := answers.Offer()
	if err != nil {
		return nil, err
	}
	handover, err := t.handover(p)
	if err != nil {
		return nil, err
	}
	return &Outcome{Offer: offer, Handover: handover}, nil
}
