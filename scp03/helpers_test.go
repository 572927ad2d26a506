package scp03

import (
	"bytes"
	"encoding"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// tb is what testing.TB and rapid.T have in common.
type tb interface {
	Helper()
	Fatalf(format string, args ...any)
}

var (
	allLevels = []Level{LevelNone, LevelCMAC, LevelCENC, LevelRMAC, LevelCENCRMAC, LevelFull}
	keySizes  = []int{16, 24, 32}
	testAID   = unhex("A000000151000000")

	getData    = unhex("80CA006600")
	storeData  = unhex("80E28000 03 010203")
	success    = unhex("9000")
	someAnswer = unhex("0A0B0C 9000")
)

func unhex(s string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

// ramp returns n ascending bytes.
func ramp(first byte, n int) []byte {
	b := make([]byte, n)
	for i := range b {
		b[i] = first + byte(i)
	}
	return b
}

func testKeys(size int) Keys {
	return Keys{ENC: ramp(0x40, size), MAC: ramp(0x60, size), DEK: ramp(0x80, size)}
}

func flipBit(b []byte, bit int) []byte {
	b = bytes.Clone(b)
	b[bit/8] ^= 1 << (bit % 8)
	return b
}

// commandWith builds a command without the code under test.
func commandWith(data []byte) []byte {
	if len(data) == 0 {
		return unhex("80E20000")
	}
	return slices.Concat(unhex("80E20000"), []byte{byte(len(data))}, data)
}

func noErr(t tb, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("unexpected error: %v", err)
	}
}

func wantErr(t tb, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("error = %v, want %v", err, want)
	}
}

func wantStatus(t tb, err error, want uint16) {
	t.Helper()
	if got := Status(err); got != want {
		t.Fatalf("Status(%v) = %04X, want %04X", err, got, want)
	}
}

func wantBytes(t tb, what string, got, want []byte) {
	t.Helper()
	if !bytes.Equal(got, want) {
		t.Fatalf("%s:\n got %X\nwant %X", what, got, want)
	}
}

func wantKeys(t tb, got, want Keys) {
	t.Helper()
	wantBytes(t, "ENC", got.ENC, want.ENC)
	wantBytes(t, "MAC", got.MAC, want.MAC)
	wantBytes(t, "DEK", got.DEK, want.DEK)
}

// apply calls a function that must succeed.
func apply(t tb, f func([]byte) ([]byte, error), in []byte) []byte {
	t.Helper()
	out, err := f(in)
	noErr(t, err)
	return out
}

func errOf(_ []byte, err error) error { return err }

// resume returns a copy of a Host or Card made from its marshalled form, which
// it then wipes.
func resume[T any, P interface {
	*T
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}](t tb, end P) P {
	t.Helper()
	saved, err := end.MarshalBinary()
	noErr(t, err)
	resumed := P(new(T))
	noErr(t, resumed.UnmarshalBinary(saved))
	clear(saved)
	return resumed
}

// A setup is a choice of every option. Its sessions are deterministic.
type setup struct {
	keySize   int
	params    Params
	level     Level
	channel   int
	uncounted bool
}

var (
	fullS8  = setup{keySize: 16, params: ParamRENC, level: LevelFull}
	fullS16 = setup{keySize: 32, params: ParamRENC | ParamS16 | ParamPseudoRandom, level: LevelFull, channel: 7}
)

func (s setup) String() string {
	return fmt.Sprintf("AES-%d,i=%02X,level=%02X,channel=%d", 8*s.keySize, s.params, s.level, s.channel)
}

func (s setup) at(level Level) setup {
	s.level = level
	return s
}

// start stops before the card sees EXTERNAL AUTHENTICATE.
func (s setup) start(t tb) (*Host, *Card, []byte) {
	t.Helper()
	keys, challenge := testKeys(s.keySize), ramp(1, s.params.size())
	initialize, err := OnChannel(InitializeUpdate(0, challenge), s.channel)
	noErr(t, err)
	card, response, err := Accept(&KeySet{Version: 0x30, Keys: keys}, initialize, CardOptions{
		Params: s.params, AID: testAID, Rand: bytes.NewReader(ramp(0xC0, 16)), EmptyCommandsUncounted: s.uncounted,
	})
	noErr(t, err)
	offer, err := ParseOffer(response)
	noErr(t, err)
	host, authenticate, err := Open(keys, challenge, offer, HostOptions{Level: s.level, Channel: s.channel, EmptyCommandsUncounted: s.uncounted})
	noErr(t, err)
	return host, card, authenticate
}

func (s setup) open(t tb) (*Host, *Card) {
	t.Helper()
	host, card, authenticate := s.start(t)
	noErr(t, card.Authenticate(authenticate))
	return host, card
}

// answer has the card accept command and returns its wrapped response.
func answer(t tb, host *Host, card *Card, command, response []byte) []byte {
	t.Helper()
	apply(t, card.Unwrap, apply(t, host.Wrap, command))
	return apply(t, card.Wrap, response)
}

// wantInStep fails unless both ends still understand each other.
func wantInStep(t tb, host *Host, card *Card) {
	t.Helper()
	wantBytes(t, "response", apply(t, host.Unwrap, answer(t, host, card, storeData, someAnswer)), someAnswer)
}

func wantHostClosed(t tb, host *Host) {
	t.Helper()
	for _, h := range []*Host{resume(t, host), host} {
		wantErr(t, errOf(h.Wrap(getData)), ErrClosed)
		wantErr(t, errOf(h.Unwrap(unhex("6A88"))), ErrClosed)
		if h.MaxData() != 0 {
			t.Fatalf("closed host has MaxData %d", h.MaxData())
		}
	}
}

// wantCardClosed offers the card a command that it would otherwise accept.
func wantCardClosed(t tb, card *Card, genuine []byte) {
	t.Helper()
	for _, c := range []*Card{resume(t, card), card} {
		if c.Authenticated() || c.Level() != LevelNone || c.MaxData() != 0 {
			t.Fatalf("card is still open at level %02X", c.Level())
		}
		wantErr(t, errOf(c.Wrap(success)), ErrClosed)
		wantErr(t, c.Authenticate(genuine), ErrClosed)
		wantStatus(t, errOf(c.Unwrap(genuine)), 0x6982)
	}
}
