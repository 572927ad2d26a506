package jpki

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/inro-pki/inro/internal/kind"
)

func TestTheManualsDiagramIsTheMachine(t *testing.T) {
	manual, err := os.ReadFile("../docs/lifecycle.md")
	if err != nil {
		t.Fatal(err)
	}
	var want []string
	for _, tr := range machine {
		line := fmt.Sprintf("%s --> %s: %s", tr.from, tr.to, tr.on)
		if tr.only != "" {
			line += fmt.Sprintf(" (%s only)", tr.only)
		}
		want = append(want, line)
	}
	if got := regexp.MustCompile(`\w+ --> \w+: .*`).FindAllString(string(manual), -1); !slices.Equal(got, want) {
		t.Errorf("the diagram should be:\n%s", strings.Join(want, "\n"))
	}
}

func TestTheMachineKeepsItsPromises(t *testing.T) {
	type start struct {
		State
		event
	}
	seen := map[start]bool{}
	for _, tr := range machine {
		if seen[start{tr.from, tr.on}] || tr.from.Ended() || tr.to == Pending {
			t.Errorf("%+v is ambiguous, leaves an ended state, or goes back", tr)
		}
		seen[start{tr.from, tr.on}] = true
		for _, k := range kind.Both() {
			if _, changes := next(k, tr.to, tr.on); changes {
				t.Errorf("repeating %+v changes the state again", tr)
			}
			if to, _ := next(k, tr.from, revoke); to != Revoked {
				t.Errorf("a %s certificate cannot be revoked when %s", k, tr.from)
			}
		}
	}
}

func TestASignCertificateOnceLostNeverBecomesActive(t *testing.T) {
	reached := []State{HeldByHolder}
	for i := 0; i < len(reached); i++ {
		for _, tr := range machine {
			if to, _ := next(kind.Sign, reached[i], tr.on); !slices.Contains(reached, to) {
				reached = append(reached, to)
			}
		}
	}
	slices.Sort(reached)
	if want := []State{Expired, HeldByBoth, HeldByHolder, Revoked}; !slices.Equal(reached, want) {
		t.Errorf("it can reach %v, want %v", reached, want)
	}
}
