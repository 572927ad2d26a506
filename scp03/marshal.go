package scp03

import (
	"bytes"
	"fmt"

	"golang.org/x/crypto/cryptobyte"
)

// A saved session starts with the format's version and the end it belongs to.
// A closed session has nothing more. An open one goes on with the shared state,
// and then a host's unanswered positions or a card's phase and challenges.
const (
	savedVersion = 1
	savedHost    = 'H'
	savedCard    = 'C'
)

// MarshalBinary saves the session, unanswered commands included. The result
// holds the session keys and has no integrity check, so the caller must seal
// it. Resume only the latest copy: an older one reuses IVs, accepts responses
// again, and undoes a closing.
func (h *Host) MarshalBinary() ([]byte, error) {
	out := cryptobyte.NewBuilder([]byte{savedVersion, savedHost})
	if h.session != nil {
		h.session.save(out)
		out.AddUint32(uint32(len(h.pending)))
		for _, at := range h.pending {
			at.save(out)
		}
	}
	return out.Bytes()
}

// UnmarshalBinary resumes a session that MarshalBinary saved. If it fails, h is
// closed.
func (h *Host) UnmarshalBinary(saved []byte) error {
	*h = Host{}
	s, in, err := loadSession(saved, savedHost)
	if err != nil || s == nil {
		return err
	}
	var count uint32
	if !in.ReadUint32(&count) {
		return errSavedLayout
	}
	var pending []position
	for range count {
		var at position
		if !at.load(&in) {
			return errSavedLayout
		}
		pending = append(pending, at)
	}
	if !in.Empty() {
		return errSavedLayout
	}
	*h = Host{session: s, pending: pending}
	return nil
}

// MarshalBinary saves the session at any point after [Accept]. The result needs
// the same care as that of [Host.MarshalBinary].
func (c *Card) MarshalBinary() ([]byte, error) {
	out := cryptobyte.NewBuilder([]byte{savedVersion, savedCard})
	if c.session != nil {
		c.session.save(out)
		out.AddUint8(byte(c.phase))
		out.AddBytes(c.challenges)
	}
	return out.Bytes()
}

// UnmarshalBinary resumes a session that MarshalBinary saved. If it fails, c is
// closed.
func (c *Card) UnmarshalBinary(saved []byte) error {
	*c = Card{}
	s, in, err := loadSession(saved, savedCard)
	if err != nil || s == nil {
		return err
	}
	card := Card{session: s}
	if !in.ReadUint8((*byte)(&card.phase)) {
		return errSavedLayout
	}
	switch {
	case card.phase == phaseChallenged && len(in) == 2*s.params.size():
		card.challenges = bytes.Clone(in)
	case card.Authenticated() && in.Empty():
	default:
		return errSavedLayout
	}
	*c = card
	return nil
}

var errSavedLayout = fmt.Errorf("%w: saved session is cut short or damaged", ErrMalformed)

func (s *session) save(out *cryptobyte.Builder) {
	var uncounted byte
	if s.emptyUncounted {
		uncounted = 1
	}
	out.AddBytes([]byte{byte(s.params), byte(s.level), byte(s.channel), uncounted, byte(len(s.enc.raw))})
	out.AddBytes(s.enc.raw)
	out.AddBytes(s.mac.raw)
	out.AddBytes(s.rmac.raw)
	s.last.save(out)
}

// loadSession returns the shared state, nil if the session was closed, and the
// bytes that follow it.
func loadSession(saved []byte, end byte) (*session, cryptobyte.String, error) {
	rest, ok := bytes.CutPrefix(saved, []byte{savedVersion, end})
	if !ok {
		return nil, nil, fmt.Errorf("%w: not a version %d saved session of this end", ErrMalformed, savedVersion)
	}
	in := cryptobyte.String(rest)
	if in.Empty() {
		return nil, nil, nil
	}
	var (
		s                           session
		channel, uncounted, keySize byte
		enc, mac, rmac              []byte
	)
	ok = in.ReadUint8((*byte)(&s.params)) && in.ReadUint8((*byte)(&s.level)) &&
		in.ReadUint8(&channel) && in.ReadUint8(&uncounted) && in.ReadUint8(&keySize) &&
		in.ReadBytes(&enc, int(keySize)) && in.ReadBytes(&mac, int(keySize)) && in.ReadBytes(&rmac, int(keySize)) &&
		s.last.load(&in)
	if !ok || channel > maxChannel || uncounted > 1 || s.params.checkLevel(s.level) != nil {
		return nil, nil, errSavedLayout
	}
	s.channel, s.emptyUncounted = int(channel), uncounted == 1
	if err := s.setKeys(enc, mac, rmac); err != nil {
		return nil, nil, fmt.Errorf("resuming a session: %w", err)
	}
	return &s, in, nil
}

func (p *position) save(out *cryptobyte.Builder) {
	out.AddBytes(p.chain[:])
	out.AddUint32(p.counter)
}

func (p *position) load(in *cryptobyte.String) bool {
	return in.CopyBytes(p.chain[:]) && in.ReadUint32(&p.counter)
}
