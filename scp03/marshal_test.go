package scp03

import (
	"slices"
	"testing"
)

// Sessions in progress outlive an upgrade, so a change here needs a new version.
func TestSavedFormat(t *testing.T) {
	keys, chain := ramp(0x10, 48), ramp(0xA0, 16)
	shared := slices.Concat(unhex("71 13 05 01 10"), keys, chain, unhex("00000102"))

	var host Host
	noErr(t, host.UnmarshalBinary(slices.Concat([]byte("\x01H"), shared, unhex("00000001"), ramp(0xB0, 16), unhex("00000101"))))
	var card Card
	noErr(t, card.UnmarshalBinary(slices.Concat([]byte("\x01C"), shared, unhex("03"))))
	for _, s := range []*session{host.session, card.session} {
		wantBytes(t, "keys", slices.Concat(s.enc.raw, s.mac.raw, s.rmac.raw), keys)
		if s.params != 0x71 || s.level != LevelCENCRMAC || s.channel != 5 || !s.emptyUncounted || s.last != (position{[16]byte(chain), 0x102}) {
			t.Errorf("session = %+v", *s)
		}
	}
	if !slices.Equal(host.pending, []position{{[16]byte(ramp(0xB0, 16)), 0x101}}) || card.phase != phaseAnswering {
		t.Errorf("host awaits %v, card is in phase %d", host.pending, card.phase)
	}
}

// damaged omits the cut after two bytes, which leaves a valid closed session.
func damaged(saved []byte) [][]byte {
	out := [][]byte{nil, saved[:1], slices.Concat(saved, []byte{0})}
	for end := 3; end < len(saved); end++ {
		out = append(out, saved[:end])
	}
	// Version, end, options, level, channel, counting switch, key size.
	for at, value := range []byte{2, 'X', 0x40, 0x02, 20, 2, 15} {
		b := slices.Clone(saved)
		b[at] = value
		out = append(out, b)
	}
	return out
}

func TestDamagedSessionDoesNotResume(t *testing.T) {
	host, card := fullS8.open(t)
	command := apply(t, host.Wrap, storeData)
	savedHost, err := host.MarshalBinary()
	noErr(t, err)
	savedCard, err := card.MarshalBinary()
	noErr(t, err)

	for _, saved := range append(damaged(savedHost), savedCard) {
		h := resume(t, host)
		wantErr(t, h.UnmarshalBinary(saved), ErrMalformed)
		wantHostClosed(t, h)
	}
	for _, saved := range append(damaged(savedCard), savedHost) {
		c := resume(t, card)
		wantErr(t, c.UnmarshalBinary(saved), ErrMalformed)
		wantCardClosed(t, c, command)
	}
}

func TestCardResumesDuringHandshake(t *testing.T) {
	host, card, authenticate := fullS16.start(t)
	card = resume(t, card)
	if card.Authenticated() {
		t.Fatal("resuming authenticated the host")
	}
	noErr(t, card.Authenticate(authenticate))
	wantInStep(t, resume(t, host), card)
}
