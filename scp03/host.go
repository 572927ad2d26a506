package scp03

import (
	"fmt"
	"slices"
)

// HostOptions are a host's choices for one session.
type HostOptions struct {
	// Level is the protection to ask for. The zero value protects nothing.
	Level Level
	// Channel is the logical channel, 0 to 19, that carried INITIALIZE UPDATE.
	Channel int
	// EmptyCommandsUncounted suits cards that, against Amendment D, do not
	// advance the encryption counter for a command without data.
	EmptyCommandsUncounted bool
}

// A Host is the off-card end of a session. It may wrap many commands before it
// unwraps their responses, in the same order. It is not safe for concurrent
// use. The zero Host is closed.
type Host struct {
	session *session   // nil once closed
	pending []position // of the commands still unanswered, oldest first
}

// Format keeps the session keys out of formatted output, whatever the verb.
func (Host) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, "scp03.Host") }

// Open checks that the card holds keys, of which the DEK is not needed, and
// returns the session and the EXTERNAL AUTHENTICATE command to send first. The
// card answers that command with a bare 9000, which must not go to Unwrap.
func Open(keys Keys, hostChallenge []byte, offer Offer, opts HostOptions) (h *Host, externalAuthenticate []byte, err error) {
	if err := checkChannel(opts.Channel); err != nil {
		return nil, nil, err
	}
	if size := offer.Params.size(); len(hostChallenge) != size || len(offer.Challenge) != size {
		return nil, nil, fmt.Errorf("%w: challenges of %d and %d bytes in S%d mode",
			ErrMalformed, len(hostChallenge), len(offer.Challenge), size)
	}
	challenges := slices.Concat(hostChallenge, offer.Challenge)
	s, err := newSession(keys, offer.Params, challenges)
	if err != nil {
		return nil, nil, err
	}
	if !equal(offer.Cryptogram, s.cryptogram(deriveCardCryptogram, challenges)) {
		return nil, nil, fmt.Errorf("%w from the card for key version %02X", ErrBadCryptogram, offer.KeyVersion)
	}
	if err := offer.Params.checkLevel(opts.Level); err != nil {
		return nil, nil, err
	}
	s.level, s.channel, s.emptyUncounted = opts.Level, opts.Channel, opts.EmptyCommandsUncounted
	cmd := s.signCommand(apdu{
		class: classGP, channel: s.channel, ins: insExternalAuthenticate, p1: byte(s.level),
		data: s.cryptogram(deriveHostCryptogram, challenges),
	})
	return &Host{session: s}, cmd.bytes(), nil
}

// MaxData returns the most data that a plain command may have, or zero once the
// session is closed.
func (h *Host) MaxData() int {
	s := h.session
	if s == nil {
		return 0
	}
	return s.capacity(maxLc, s.level.macsCommands(), s.level.encryptsCommands())
}

// Wrap protects a plain command, written for the basic channel or the
// session's own, and addresses it to the session's channel. Le is kept as it
// is. The card must receive every wrapped command, once and in order. A refused
// command leaves the session as it was.
func (h *Host) Wrap(command []byte) ([]byte, error) {
	s := h.session
	if s == nil {
		return nil, ErrClosed
	}
	cmd, err := parseAPDU(command)
	switch {
	case err != nil:
		return nil, err
	case cmd.secured:
		return nil, fmt.Errorf("%w: class %02X is already secured", ErrMalformed, cmd.cla())
	case cmd.channel != 0 && cmd.channel != s.channel:
		return nil, fmt.Errorf("%w: command for channel %d in a session on channel %d", ErrMalformed, cmd.channel, s.channel)
	case len(cmd.data) > h.MaxData():
		return nil, fmt.Errorf("%w: %d bytes of data, at most %d fit", ErrTooLong, len(cmd.data), h.MaxData())
	}
	cmd.channel = s.channel
	if cmd, err = s.protectCommand(cmd); err != nil {
		return nil, err
	}
	h.pending = append(h.pending, s.last)
	return cmd.bytes(), nil
}

// Unwrap checks the response to the oldest unanswered command and returns its
// plain data and status word.
//
// A bare error status (any but 9000, 62xx and 63xx) is returned as it is and
// the session goes on; nothing proves that the card sent it. An error status
// with data is [ErrBadMAC], as is, at a level with R-MAC, a success or warning
// without a valid one. Every error closes the session for good.
func (h *Host) Unwrap(response []byte) ([]byte, error) {
	plain, err := h.unwrap(response)
	if err != nil {
		*h = Host{}
	}
	return plain, err
}

func (h *Host) unwrap(response []byte) ([]byte, error) {
	if h.session == nil {
		return nil, ErrClosed
	}
	if len(h.pending) == 0 {
		return nil, fmt.Errorf("%w: no command awaits a response", ErrOutOfOrder)
	}
	at := h.pending[0]
	h.pending = h.pending[1:]

	data, status, err := splitResponse(response)
	if err != nil {
		return nil, err
	}
	if isError(status) {
		if len(data) > 0 {
			return nil, fmt.Errorf("%w: error status %04X came with data", ErrBadMAC, status)
		}
		return joinResponse(nil, status), nil
	}
	if data, err = h.session.recoverResponse(at, data, status); err != nil {
		return nil, err
	}
	return joinResponse(data, status), nil
}
