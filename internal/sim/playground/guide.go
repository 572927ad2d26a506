package playground

import (
	"slices"

	"github.com/inro-pki/inro/internal/sim/internal/view"
)

// A milestone is a step of the guide. They may be reached in any order.
type milestone string

const (
	issued   milestone = "issued"
	enrolled milestone = "enrolled"
	loggedIn milestone = "logged-in"
	signed   milestone = "signed"
	touched  milestone = "touched"
	changed  milestone = "changed"
)

func (k *kit) reach(m milestone) {
	if !slices.Contains(k.Reached, m) && (m == issued || m == enrolled || slices.Contains(k.Reached, enrolled)) {
		k.Reached = append(k.Reached, m)
	}
}

type guideStep struct {
	Milestone     milestone
	Name          view.Text
	Done, Current bool
}

// Guide lists the steps. The first that is not done is the current one.
func (k *kit) Guide() []guideStep {
	steps := []guideStep{
		{Milestone: issued, Name: view.Words("カードを受け取る", "Get a card")},
		{Milestone: enrolled, Name: view.Words("スマホに搭載する", "Set up the phone")},
		{Milestone: loggedIn, Name: view.Words("ログインする", "Log in")},
		{Milestone: signed, Name: view.Words("文書に署名する", "Sign a document")},
		{Milestone: touched, Name: view.Words("生体認証を使う", "Use biometrics")},
		{Milestone: changed, Name: view.Words("引っ越す・なくす", "Move, or lose the phone")},
	}
	found := false
	for i := range steps {
		s := &steps[i]
		s.Done = slices.Contains(k.Reached, s.Milestone)
		s.Current = !s.Done && !found
		found = found || s.Current
	}
	return steps
}

// Next is the current step's milestone, or empty when all are reached.
func (k *kit) Next() milestone {
	for _, s := range k.Guide() {
		if s.Current {
			return s.Milestone
		}
	}
	return ""
}
