// Package link talks to a secure element in batches, through a relay that it
// does not trust. A Link is plain data, so it can be sealed between requests.
package link

import (
	"crypto/rand"
	"errors"
	"fmt"

	"github.com/inro-pki/inro/internal/fault"
	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/scp03"
	"github.com/inro-pki/inro/tsm/gp"
)

// Faults of talking to an element.
var (
	ErrForged      = fault.New(fault.Refused, "element_answer_forged", "an answer does not carry the element's MAC")
	ErrCutShort    = fault.New(fault.Refused, "element_answers_missing", "the answers do not match the commands that were sent")
	ErrNotGenuine  = fault.New(fault.Refused, "element_not_genuine", "the element did not prove that it holds its keys")
	ErrOther       = fault.New(fault.Refused, "element_mismatch", "another element answered than the one this session is for")
	ErrRefused     = fault.New(fault.Refused, "element_refused", "the element refused a command")
	ErrFull        = fault.New(fault.Refused, "element_full", "the element has too little free memory")
	ErrUnsupported = fault.New(fault.Refused, "element_unsupported", "this element cannot be used")
)

// A Link is a secure channel at level 33, and the batch that is on its way.
type Link struct {
	Element id.Element `json:"element"`

	Session       []byte    `json:"session,omitempty"` // the marshalled scp03.Host
	Authenticates bool      `json:"authenticates"`     // the batch starts with EXTERNAL AUTHENTICATE
	Sent          []Step    `json:"sent,omitempty"`    // then come these commands
	Knocked       *Knocking `json:"knocked,omitempty"` // and it ends by asking for the next channel
	Wide          bool      `json:"wide"`              // the element wants 16-byte challenges

	batch [][]byte
	host  *scp03.Host
}

// A Step says what a command was for, in words fit for an error message.
type Step string

// A Knocking is a SELECT and an INITIALIZE UPDATE.
type Knocking struct {
	AID        []byte `json:"aid"`
	KeyVersion byte   `json:"key_version"`
	Challenge  []byte `json:"challenge"`
}

// Knock ends the batch by asking an application for a new channel. Key version
// zero lets it choose.
func (l *Link) Knock(aid gp.AID, keyVersion byte) {
	challenge := make([]byte, 8)
	if l.Wide {
		challenge = make([]byte, 16)
	}
	rand.Read(challenge)
	l.Knocked = &Knocking{[]byte(aid), keyVersion, challenge}
	l.batch = append(l.batch, gp.Select(aid).Bytes(), scp03.InitializeUpdate(keyVersion, challenge))
}

// An Offer is the answer to a knock. Nothing in it is proved until Open succeeds.
type Offer struct {
	scp03.Offer
	hostChallenge []byte
}

// Open starts the batch by completing the channel that was offered.
func (l *Link) Open(offer Offer, keys scp03.Keys) error {
	host, authenticate, err := scp03.Open(keys, offer.hostChallenge, offer.Offer, scp03.HostOptions{Level: scp03.LevelFull})
	if errors.Is(err, scp03.ErrLevel) {
		return ErrUnsupported.Withf("it cannot encrypt its answers")
	}
	if err != nil {
		return ErrNotGenuine
	}
	l.host, l.Authenticates, l.batch = host, true, [][]byte{authenticate}
	return nil
}

// MaxData is the most data that a command may have on the open channel.
func (l *Link) MaxData() int { return l.host.MaxData() }

// Send adds commands to the batch, under the open channel.
func (l *Link) Send(step Step, commands ...gp.Command) error {
	for _, c := range commands {
		wrapped, err := l.host.Wrap(c.Bytes())
		if err != nil {
			return fmt.Errorf("%s: %w", step, err)
		}
		l.batch, l.Sent = append(l.batch, wrapped), append(l.Sent, step)
	}
	return nil
}

// Flush returns the batch, and leaves the Link ready to be stored.
func (l *Link) Flush() ([][]byte, error) {
	batch := l.batch
	l.batch, l.Session = nil, nil
	if len(l.Sent) == 0 {
		return batch, nil
	}
	var err error
	l.Session, err = l.host.MarshalBinary()
	return batch, err
}

// An Answer is the element's answer to one command. A success or a warning has
// passed its R-MAC. An error status has none, and may be the relay's invention.
type Answer struct {
	gp.Response
	Step Step
}

// Err explains an answer other than StatusOK.
func (a Answer) Err() error {
	switch a.Status {
	case gp.StatusOK:
		return nil
	case gp.StatusMemoryFull:
		return ErrFull.Withf("%s", a.Step)
	default:
		return ErrRefused.Withf("%s: %v", a.Step, a.Status)
	}
}

// Answers are what came back for a batch.
type Answers struct {
	Commands []Answer

	offer    Offer
	offerErr error
}

// Err is the first refusal of a command.
func (a Answers) Err() error {
	for _, answer := range a.Commands {
		if err := answer.Err(); err != nil {
			return err
		}
	}
	return nil
}

// Offer is the answer to the batch's knock.
func (a Answers) Offer() (Offer, error) { return a.offer, a.offerErr }

// ErrKnockedAgain means that Receive has queued a new batch by itself, and has
// no answers to give yet.
var ErrKnockedAgain = errors.New("knocked again with a longer challenge")

// Receive checks the responses to the last batch.
func (l *Link) Receive(responses [][]byte) (Answers, error) {
	authenticates, sent, knocked := l.Authenticates, l.Sent, l.Knocked
	l.Authenticates, l.Sent, l.Knocked = false, nil, nil

	want := len(sent)
	if authenticates {
		want++
	}
	if knocked != nil {
		want += 2
	}
	// Android sends nothing after a SELECT that fails. The commands before it
	// then say best what went wrong.
	unselected := knocked != nil && len(sent) > 0 && len(responses) == want-1
	cutShort := ErrCutShort.Withf("%d answers to %d commands", len(responses), want)
	if len(responses) != want && !unselected {
		return Answers{}, cutShort
	}
	if authenticates {
		if r, err := gp.ParseResponse(responses[0]); err != nil || r.Status != gp.StatusOK {
			return Answers{}, ErrRefused.Withf("opening a secure channel: %v", r.Status)
		}
		responses = responses[1:]
	}
	commands, err := l.unwrap(sent, responses)
	if err != nil {
		return Answers{}, err
	}
	answers := Answers{Commands: commands, offerErr: cutShort}
	if knocked == nil || unselected {
		return answers, nil
	}
	// The answer to SELECT is passed over: it proves nothing, and may be empty.
	answers.offer, answers.offerErr = l.readOffer(knocked, responses[len(responses)-1])
	if errors.Is(answers.offerErr, gp.StatusWrongLength) && !l.Wide && len(sent) == 0 {
		l.Wide = true
		l.Knock(gp.AID(knocked.AID), knocked.KeyVersion)
		return Answers{}, ErrKnockedAgain
	}
	return answers, nil
}

func (l *Link) unwrap(sent []Step, responses [][]byte) ([]Answer, error) {
	if len(sent) == 0 {
		return nil, nil
	}
	l.host = new(scp03.Host)
	if err := l.host.UnmarshalBinary(l.Session); err != nil {
		return nil, fmt.Errorf("resuming a secure channel: %w", err)
	}
	answers := make([]Answer, len(sent))
	for i, step := range sent {
		plain, err := l.host.Unwrap(responses[i])
		if err == nil {
			answers[i].Response, err = gp.ParseResponse(plain)
		}
		if err != nil {
			return nil, ErrForged.Withf("%s", step)
		}
		answers[i].Step = step
	}
	return answers, nil
}

func (l *Link) readOffer(k *Knocking, response []byte) (Offer, error) {
	offer, err := scp03.ParseOffer(response)
	if refused, ok := errors.AsType[*scp03.RefusedError](err); ok {
		status := gp.Status(refused.Status)
		return Offer{}, errors.Join(ErrRefused.Withf("asking %s for a secure channel: %v", gp.AID(k.AID), status), status)
	}
	if err != nil {
		return Offer{}, ErrNotGenuine.Withf("its answer to INITIALIZE UPDATE is not SCP03")
	}
	if id.ElementOf(offer.Diversification) != l.Element {
		return Offer{}, ErrOther
	}
	return Offer{offer, k.Challenge}, nil
}

// A Handover is the key set that the SEI-TSM gives a new domain, and tells the
// SP-TSM. The SP-TSM's first act is to replace it.
type Handover struct {
	Version byte
	Keys    scp03.Keys
}
