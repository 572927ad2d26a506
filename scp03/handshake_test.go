package scp03

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"
)

func acceptOffer(t *testing.T, set *KeySet, opts CardOptions) Offer {
	t.Helper()
	_, response, err := Accept(set, InitializeUpdate(set.Version, ramp(1, opts.Params.size())), opts)
	noErr(t, err)
	offer, err := ParseOffer(response)
	noErr(t, err)
	return offer
}

func TestOpenRefuses(t *testing.T) {
	keys, challenge := testKeys(16), ramp(1, 8)
	offer := acceptOffer(t, &KeySet{Version: 1, Keys: keys}, CardOptions{})
	forged, bare := offer, offer
	forged.Cryptogram, bare.Cryptogram = flipBit(offer.Cryptogram, 63), nil
	for name, c := range map[string]struct {
		keys      Keys
		challenge []byte
		offer     Offer
		channel   int
		want      error
	}{
		"other keys":        {Keys{ENC: keys.ENC, MAC: keys.DEK}, challenge, offer, 0, ErrBadCryptogram},
		"replayed offer":    {keys, ramp(2, 8), offer, 0, ErrBadCryptogram},
		"forged cryptogram": {keys, challenge, forged, 0, ErrBadCryptogram},
		"no cryptogram":     {keys, challenge, bare, 0, ErrBadCryptogram},
		"S16 answered S8":   {keys, ramp(1, 16), offer, 0, ErrMalformed},
		"no offer":          {keys, challenge, Offer{}, 0, ErrMalformed},
		"no ENC key":        {Keys{MAC: keys.MAC}, challenge, offer, 0, ErrMalformed},
		"no MAC key":        {Keys{ENC: keys.ENC}, challenge, offer, 0, ErrMalformed},
		"mixed key sizes":   {Keys{ENC: ramp(0, 32), MAC: keys.MAC}, challenge, offer, 0, ErrMalformed},
		"channel 20":        {keys, challenge, offer, 20, ErrMalformed},
		"negative channel":  {keys, challenge, offer, -1, ErrMalformed},
	} {
		t.Run(name, func(t *testing.T) {
			_, _, err := Open(c.keys, c.challenge, c.offer, HostOptions{Level: LevelCMAC, Channel: c.channel})
			wantErr(t, err, c.want)
		})
	}
}

func TestOnlyOfferedLevelsOpen(t *testing.T) {
	for params, offered := range map[Params][]Level{0: allLevels[:3], 0x40: allLevels[:3], ParamRMAC: allLevels[:5], ParamRENC: allLevels} {
		offer := acceptOffer(t, &KeySet{Version: 1, Keys: testKeys(16)}, CardOptions{Params: params})
		for level := range 256 {
			want := ErrLevel
			if slices.Contains(offered, Level(level)) {
				want = nil
			}
			_, _, err := Open(testKeys(16), ramp(1, 8), offer, HostOptions{Level: Level(level)})
			wantErr(t, err, want)
		}
	}
}

// No cryptogram covers the i parameter, so the card must check the level too.
func TestCardRefusesLevelItDidNotOffer(t *testing.T) {
	_, _, authenticate := fullS8.start(t)
	_, card, _ := setup{keySize: 16, params: ParamRMAC}.start(t)
	err := card.Authenticate(authenticate)
	wantErr(t, err, ErrLevel)
	wantStatus(t, err, 0x6A86)
	wantCardClosed(t, card, authenticate)
}

func TestParseOfferRefuses(t *testing.T) {
	_, err := ParseOffer(unhex("6A88"))
	if refused, ok := errors.AsType[*RefusedError](err); !ok || refused.Status != 0x6A88 {
		t.Fatalf("error = %v, want the card's 6A88", err)
	}
	for name, c := range map[string]struct {
		keyInfo string
		rest    int
	}{
		"SCP02":              {"01 02 00", 16},
		"no i parameter":     {"01 03", 0},
		"short cryptogram":   {"01 03 00", 15},
		"unexpected counter": {"01 03 00", 19},
		"missing counter":    {"01 03 10", 16},
		"S8 sizes in S16":    {"01 03 01", 16},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := ParseOffer(slices.Concat(ramp(0, 10), unhex(c.keyInfo), ramp(0, c.rest), success))
			wantErr(t, err, ErrMalformed)
		})
	}
}

func TestAcceptRefuses(t *testing.T) {
	pseudo := CardOptions{Params: ParamPseudoRandom, AID: testAID}
	for name, c := range map[string]struct {
		command string
		opts    CardOptions
		status  uint16
	}{
		"other version":         {"80500200 08 0102030405060708", pseudo, 0x6A88},
		"short challenge":       {"80500000 07 01020304050607", pseudo, 0x6700},
		"wrong Lc":              {"80500000 09 0102030405060708", pseudo, 0x6700},
		"S8 challenge in S16":   {"80500000 08 0102030405060708", CardOptions{Params: ParamS16}, 0x6700},
		"P2":                    {"80500001 08 0102030405060708", pseudo, 0x6A86},
		"other instruction":     {"80520000 08 0102030405060708", pseudo, 0x6D00},
		"ISO class":             {"00500000 08 0102030405060708", pseudo, 0x6E00},
		"secured":               {"84500000 08 0102030405060708", pseudo, 0x6E00},
		"no AID":                {"80500000 08 0102030405060708", CardOptions{Params: ParamPseudoRandom}, 0x6F00},
		"short diversification": {"80500000 08 0102030405060708", CardOptions{Diversification: ramp(0, 9)}, 0x6F00},
		"no randomness":         {"80500000 08 0102030405060708", CardOptions{Rand: io.MultiReader()}, 0x6F00},
	} {
		t.Run(name, func(t *testing.T) {
			set := &KeySet{Version: 1, Keys: testKeys(16), Counter: 5}
			_, _, err := Accept(set, unhex(c.command), c.opts)
			wantStatus(t, err, c.status)
			wantCount(t, "sessions counted", int(set.Counter), 5)
		})
	}
	_, _, err := Accept(nil, InitializeUpdate(0, ramp(1, 8)), pseudo)
	wantErr(t, err, ErrKeyVersion)
}

func TestChallengesAreFresh(t *testing.T) {
	for params, counted := range map[Params]int{0: 0, ParamS16: 0, ParamPseudoRandom: 2} {
		set, opts := &KeySet{Version: 1, Keys: testKeys(16)}, CardOptions{Params: params, AID: testAID}
		if bytes.Equal(acceptOffer(t, set, opts).Challenge, acceptOffer(t, set, opts).Challenge) {
			t.Errorf("i=%02X: the card repeated its challenge", params)
		}
		wantCount(t, "sessions counted", int(set.Counter), counted)
	}
}

func TestSequenceCounterRunsOut(t *testing.T) {
	set := &KeySet{Version: 1, Keys: testKeys(16), Counter: 0xFFFFFE}
	opts := CardOptions{Params: ParamPseudoRandom, AID: testAID}
	wantCount(t, "sessions offered", int(acceptOffer(t, set, opts).Counter), 0xFFFFFF)
	_, _, err := Accept(set, InitializeUpdate(0, ramp(1, 8)), opts)
	wantErr(t, err, ErrExhausted)
	wantStatus(t, err, 0x6985)
	wantCount(t, "sessions counted", int(set.Counter), 0xFFFFFF)
}

func TestAuthenticateGivesOneAttempt(t *testing.T) {
	for _, s := range []setup{fullS8, fullS16} {
		_, challenged, genuine := s.start(t)
		for bit := range 8 * len(genuine) {
			card := resume(t, challenged)
			err := card.Authenticate(flipBit(genuine, bit))
			switch at := bit/8 - 5; {
			case at >= s.params.size():
				wantStatus(t, err, 0x6982)
			case at >= 0:
				wantStatus(t, err, 0x6300)
			}
			wantCardClosed(t, card, genuine)
		}
	}
}

func TestAuthenticateComesFirstAndOnce(t *testing.T) {
	_, card, authenticate := fullS8.start(t)
	wantErr(t, errOf(card.Unwrap(getData)), ErrClosed)
	wantCardClosed(t, card, authenticate)

	host, card := fullS8.open(t)
	wantErr(t, card.Authenticate(authenticate), ErrOutOfOrder)
	wantCardClosed(t, card, apply(t, host.Wrap, getData))
}

func TestAcceptRefusesBadKeys(t *testing.T) {
	for _, keys := range []Keys{{MAC: ramp(0, 16)}, {ENC: ramp(0, 16)}} {
		set := &KeySet{Version: 1, Keys: keys}
		_, _, err := Accept(set, InitializeUpdate(0, ramp(1, 8)), CardOptions{Params: ParamPseudoRandom, AID: testAID})
		wantErr(t, err, ErrMalformed)
		wantCount(t, "sessions counted", int(set.Counter), 0)
	}
}
