package scp03

import "fmt"

// A phase is what a card's session waits for. The values are marshalled.
type phase byte

const (
	phaseClosed     phase = 0
	phaseChallenged phase = 1 // EXTERNAL AUTHENTICATE
	phaseIdle       phase = 2 // a command
	phaseAnswering  phase = 3 // the response to the last command
)

const (
	maxResponseData = 256
	sw1MoreData     = 0x61
)

// A Card is the on-card end of a session. It is not safe for concurrent use.
// The zero Card is closed.
type Card struct {
	phase      phase
	session    *session // nil once closed
	challenges []byte   // the host's, then the card's; only in phaseChallenged
}

// Format keeps the session keys out of formatted output, whatever the verb.
func (Card) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, "scp03.Card") }

// Authenticated reports whether the host has proved itself and the session has
// not been aborted since.
func (c *Card) Authenticated() bool { return c.phase == phaseIdle || c.phase == phaseAnswering }

// Level returns the level that the host chose, or LevelNone while the session
// is not authenticated.
func (c *Card) Level() Level {
	if !c.Authenticated() {
		return LevelNone
	}
	return c.session.level
}

// MaxData returns the most plain response data that fits in 256 bytes once
// wrapped, or zero while the session is not authenticated.
func (c *Card) MaxData() int {
	if !c.Authenticated() {
		return 0
	}
	s := c.session
	return s.capacity(maxResponseData, s.level.macsResponses(), s.level.encryptsResponses())
}

// Authenticate checks EXTERNAL AUTHENTICATE. The card answers [Status] of the
// result, which must not go to Wrap. The host has one attempt: any failure
// aborts the session.
func (c *Card) Authenticate(externalAuthenticate []byte) error {
	if err := c.authenticate(externalAuthenticate); err != nil {
		*c = Card{}
		return err
	}
	c.phase, c.challenges = phaseIdle, nil
	return nil
}

func (c *Card) authenticate(command []byte) error {
	if c.phase == phaseClosed {
		return ErrClosed
	}
	if c.phase != phaseChallenged {
		return fmt.Errorf("%w: the host is already authenticated", ErrOutOfOrder)
	}
	cmd, err := parseHandshake(command, insExternalAuthenticate)
	if err != nil {
		return err
	}
	if err := c.checkChannel(cmd); err != nil {
		return err
	}
	s, size := c.session, c.session.params.size()
	if len(cmd.data) != 2*size {
		return malformed(swWrongLength, fmt.Sprintf("EXTERNAL AUTHENTICATE has %d bytes in S%d mode", len(cmd.data), size))
	}
	if !equal(cmd.data[:size], s.cryptogram(deriveHostCryptogram, c.challenges)) {
		return fmt.Errorf("%w from the host", ErrBadCryptogram)
	}
	if _, err := s.verifyCommand(cmd); err != nil {
		return err
	}
	s.level = Level(cmd.p1)
	return s.params.checkLevel(s.level)
}

// Unwrap checks a command and returns its plain form, with the secure messaging
// bit cleared and the logical channel kept. Any failure aborts the session; the
// card then answers [Status] of the error, unwrapped.
func (c *Card) Unwrap(command []byte) ([]byte, error) {
	cmd, err := c.unwrap(command)
	if err != nil {
		*c = Card{}
		return nil, err
	}
	c.phase = phaseAnswering
	return cmd.bytes(), nil
}

func (c *Card) unwrap(command []byte) (apdu, error) {
	if !c.Authenticated() {
		return apdu{}, ErrClosed
	}
	cmd, err := parseAPDU(command)
	if err != nil {
		return apdu{}, err
	}
	if err := c.checkChannel(cmd); err != nil {
		return apdu{}, err
	}
	return c.session.recoverCommand(cmd)
}

// checkChannel binds the session to its channel, which no MAC covers.
func (c *Card) checkChannel(cmd apdu) error {
	if cmd.channel != c.session.channel {
		return fmt.Errorf("%w on channel %d", ErrClosed, cmd.channel)
	}
	return nil
}

// Wrap protects the response to the command last unwrapped, at most once. An
// error status is returned alone, without any data, so calling Wrap for one is
// optional. A response longer than [Card.MaxData] is wrapped whole, for the
// caller to deliver through GET RESPONSE. A refused response leaves the session
// as it was.
func (c *Card) Wrap(response []byte) ([]byte, error) {
	if !c.Authenticated() {
		return nil, ErrClosed
	}
	if c.phase != phaseAnswering {
		return nil, fmt.Errorf("%w: no command awaits a response", ErrOutOfOrder)
	}
	data, status, err := splitResponse(response)
	if err != nil {
		return nil, err
	}
	if status>>8 == sw1MoreData {
		return nil, fmt.Errorf("%w: status %04X marks part of a response; wrap the whole", ErrMalformed, status)
	}
	c.phase = phaseIdle
	if isError(status) {
		return joinResponse(nil, status), nil
	}
	return joinResponse(c.session.protectResponse(c.session.last, data, status), status), nil
}
