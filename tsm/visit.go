package tsm

import (
	"context"
	"errors"
	"fmt"

	"github.com/inro-pki/inro/tsm/internal/link"
	"github.com/inro-pki/inro/tsm/sei"
	"github.com/inro-pki/inro/tsm/sp"
)

// A phase says whose batch is on its way. A blank element goes through
// preparing, takingOver, arriving and working; a known one starts at returning.
type phase string

const (
	returning  phase = "returning"   // asking the applet for a channel
	preparing  phase = "preparing"   // the SEI-TSM is at work
	takingOver phase = "taking_over" // the SP-TSM replaces the domain's keys
	arriving   phase = "arriving"    // reading the inventory on a new channel
	working    phase = "working"     // doing the errand's tasks
)

// visit is where the conversation with the element stands.
type visit struct {
	Phase   phase         `json:"phase"`
	Link    link.Link     `json:"link"`
	Install bool          `json:"install"`
	SEI     *sei.Progress `json:"sei,omitempty"`
	Receipt []byte        `json:"receipt,omitempty"`
	Task    sp.Task       `json:"task,omitempty"`
}

func (ss *Sessions[W]) begin(ctx context.Context, s *Session[W]) error {
	install, err := ss.errand.Begin(ctx, s)
	if err != nil {
		return err
	}
	known, err := ss.elements.known(ctx, s.Element)
	if err != nil {
		return err
	}
	s.Visit = visit{Phase: returning, Link: link.Link{Element: s.Element}, Install: install}
	if known {
		ss.elements.sp.Knock(&s.Visit.Link)
	} else {
		ss.prepare(&s.Visit)
	}
	return nil
}

func (ss *Sessions[W]) prepare(v *visit) {
	v.Phase, v.SEI = preparing, ss.elements.sei.Begin(&v.Link, v.Install)
}

// step takes the responses to a batch, and queues the next one if there is any.
func (ss *Sessions[W]) step(ctx context.Context, s *Session[W], responses [][]byte) error {
	v, provider := &s.Visit, ss.elements.sp
	answers, err := v.Link.Receive(responses)
	switch {
	case errors.Is(err, link.ErrKnockedAgain):
		return nil
	case v.Phase == returning && !ss.appletAnswered(answers, err):
		ss.prepare(v) // it may be gone, and only the issuer's domain can say
		return nil
	case err != nil:
		return err
	}
	switch v.Phase {
	case returning:
		return ss.arrive(v, answers)
	case preparing:
		outcome, err := ss.elements.sei.Step(&v.Link, v.SEI, answers)
		if err != nil || outcome == nil {
			return err
		}
		if outcome.Absent {
			return ss.withoutApplet(ctx, s)
		}
		v.Phase = takingOver
		v.Receipt, err = provider.TakeOver(&v.Link, outcome.Offer, outcome.Handover)
		return err
	case takingOver:
		if err := provider.CheckTakeOver(answers, v.Receipt); err != nil {
			return err
		}
		return ss.arrive(v, answers)
	case arriving, working:
		return ss.work(ctx, s, answers)
	}
	return fmt.Errorf("unknown phase %q", v.Phase)
}

// appletAnswered reports whether a knock found the applet under our keys, or
// else something that deserves an error. Android sends nothing more after a
// SELECT that fails, so then answers are missing.
func (ss *Sessions[W]) appletAnswered(answers link.Answers, err error) bool {
	if err != nil {
		return !errors.Is(err, link.ErrCutShort)
	}
	offer, err := answers.Offer()
	if err != nil {
		return !errors.Is(err, link.ErrRefused)
	}
	return ss.elements.sp.Owns(offer)
}

func (ss *Sessions[W]) arrive(v *visit, answers link.Answers) error {
	offer, err := answers.Offer()
	if err != nil {
		return err
	}
	if err := ss.elements.sp.Open(&v.Link, offer); err != nil {
		return err
	}
	v.Phase, v.Task = arriving, sp.Task{sp.Inventory()}
	return ss.elements.sp.Send(&v.Link, v.Task)
}

func (ss *Sessions[W]) work(ctx context.Context, s *Session[W], answers link.Answers) error {
	v := &s.Visit
	result, err := sp.Read(v.Task, answers)
	if err != nil {
		return err
	}
	if v.Phase == arriving {
		if err := ss.elements.met(ctx, s.Element, s.Push); err != nil {
			return err
		}
	}
	v.Phase = working
	if v.Task, err = ss.errand.Next(ctx, s, result); err != nil {
		return err
	}
	return ss.elements.sp.Send(&v.Link, v.Task)
}

func (ss *Sessions[W]) withoutApplet(ctx context.Context, s *Session[W]) error {
	task, err := ss.errand.Next(ctx, s, sp.Result{})
	if err == nil && len(task) > 0 {
		return errors.New("the errand has a task for an applet that is not there")
	}
	return err
}
