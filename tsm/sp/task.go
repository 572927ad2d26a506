package sp

import (
	"crypto/rsa"
	"slices"

	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/tsm/applet"
	"github.com/inro-pki/inro/tsm/gp"
	"github.com/inro-pki/inro/tsm/internal/link"
)

// ErrProof is the fault of a key that comes without proof of possession.
var ErrProof = fault.New(fault.Refused, "key_proof_invalid", "the element did not prove that it holds the new private key")

type verb string

const (
	inventory   verb = "listing the keys"
	generate    verb = "generating a key"
	personalize verb = "writing a certificate"
	resetPIN    verb = "resetting a PIN"
	erase       verb = "erasing a key"
)

// An Action is one thing for the applet to do. Only what is needed to read its
// answers is kept between requests.
type Action struct {
	Verb     verb       `json:"verb"`
	Key      applet.Key `json:"key"`
	Commands int        `json:"commands"`

	certificate, issuer, temporaryPIN []byte
}

// A Task is the actions of one batch, done in order.
type Task []Action

// Inventory lists the applet's keys.
func Inventory() Action { return Action{Verb: inventory} }

// Generate makes a key pair.
func Generate(key applet.Key) Action { return Action{Verb: generate, Key: key} }

// Personalize gives a new key its certificates, a permit key and a temporary PIN.
func Personalize(key applet.Key, certificate, issuer, temporaryPIN []byte) Action {
	return Action{Verb: personalize, Key: key, certificate: certificate, issuer: issuer, temporaryPIN: temporaryPIN}
}

// ResetPIN gives a key a new temporary PIN.
func ResetPIN(key applet.Key, temporaryPIN []byte) Action {
	return Action{Verb: resetPIN, Key: key, temporaryPIN: temporaryPIN}
}

// Erase destroys one key, and can touch no other.
func Erase(key id.Key) Action { return Action{Verb: erase, Key: applet.Key{ID: key}} }

// Send queues a task on the open channel, and notes in it what Read needs.
func (t *TSM) Send(l *link.Link, task Task) error {
	for i, a := range task {
		var commands []gp.Command
		switch a.Verb {
		case inventory:
			commands = []gp.Command{applet.GetInventory()}
		case generate:
			commands = applet.Generate(a.Key)
		case personalize:
			commands = applet.Personalize(a.Key.ID, a.certificate, a.issuer, a.temporaryPIN, t.permitKey(a.Key.ID), l.MaxData())
		case resetPIN:
			commands = []gp.Command{applet.ResetPIN(a.Key.ID, a.temporaryPIN)}
		case erase:
			commands = []gp.Command{applet.Erase(a.Key.ID)}
		}
		task[i].Commands = len(commands)
		if err := l.Send(link.Step(a.Verb), commands...); err != nil {
			return err
		}
	}
	return nil
}

// A Result is what the applet said, under its R-MAC, about a task that it did
// in full.
type Result struct {
	Inventory  []applet.Key
	PublicKeys map[id.Key]*rsa.PublicKey // each with its possession proved
	Erased     []id.Key
}

// Read turns the answers to a task into its result.
func Read(task Task, answers link.Answers) (Result, error) {
	if err := answers.Err(); err != nil {
		return Result{}, err
	}
	result := Result{PublicKeys: map[id.Key]*rsa.PublicKey{}}
	rest := answers.Commands
	for _, a := range task {
		var data []byte
		for _, answer := range rest[:a.Commands] {
			data = slices.Concat(data, answer.Data)
		}
		rest = rest[a.Commands:]

		var err error
		switch a.Verb {
		case inventory:
			if result.Inventory, err = applet.ParseInventory(data); err != nil {
				return Result{}, link.ErrUnsupported.Withf("%v", err)
			}
		case generate:
			if result.PublicKeys[a.Key.ID], err = applet.ParseProof(a.Key, data); err != nil {
				return Result{}, ErrProof
			}
		case erase:
			result.Erased = append(result.Erased, a.Key.ID)
		case personalize, resetPIN:
		}
	}
	return result, nil
}
