package scp03

import (
	"bytes"
	"fmt"
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// Card Specification 2.3.1, tables 11-11 and 11-12.
func classOn(channel int, secured bool) byte {
	switch {
	case channel < 4 && secured:
		return 0x84 + byte(channel)
	case channel < 4:
		return 0x80 + byte(channel)
	case secured:
		return 0xE0 + byte(channel-4)
	default:
		return 0xC0 + byte(channel-4)
	}
}

func TestEveryConfiguration(t *testing.T) {
	for _, size := range keySizes {
		for _, mode := range []Params{0, ParamS16, ParamPseudoRandom, ParamS16 | ParamPseudoRandom} {
			for _, level := range allLevels {
				s := setup{keySize: size, params: ParamRENC | mode, level: level}
				t.Run(s.String(), func(t *testing.T) {
					basic, _ := s.open(t)
					// The channel changes the class byte and nothing else.
					body := apply(t, basic.Wrap, storeData)[1:]
					for s.channel = range 20 {
						host, card := s.open(t)
						if !card.Authenticated() || card.Level() != level {
							t.Fatalf("card is at level %02X", card.Level())
						}
						wrapped := apply(t, host.Wrap, storeData)
						wantBytes(t, "wrapped", wrapped, slices.Concat([]byte{classOn(s.channel, level != LevelNone)}, body))
						wantBytes(t, "plain", apply(t, card.Unwrap, wrapped), slices.Concat([]byte{classOn(s.channel, false)}, storeData[1:]))
						wantBytes(t, "response", apply(t, host.Unwrap, apply(t, card.Wrap, someAnswer)), someAnswer)
					}
				})
			}
		}
	}
}

func drawSetup(t *rapid.T) setup {
	return setup{
		keySize:   rapid.SampledFrom(keySizes).Draw(t, "key size"),
		params:    rapid.SampledFrom([]Params{0x60, 0x61, 0x70, 0x71}).Draw(t, "i"),
		level:     rapid.SampledFrom(allLevels).Draw(t, "level"),
		channel:   rapid.IntRange(0, 19).Draw(t, "channel"),
		uncounted: rapid.Bool().Draw(t, "uncounted"),
	}
}

// drawData favours the bytes that padding is made of.
func drawData(t *rapid.T, limit int) []byte {
	size := rapid.OneOf(rapid.Just(0), rapid.IntRange(0, limit)).Draw(t, "size")
	return rapid.SliceOfN(rapid.OneOf(rapid.SampledFrom([]byte{0x00, 0x80}), rapid.Byte()), size, size).Draw(t, "data")
}

// The host sends, the card answers and the host reads in any interleaving, and
// either end may move to another process in between.
func TestConversations(t *testing.T) {
	type message struct{ plain, wrapped []byte }
	rapid.Check(t, func(t *rapid.T) {
		s := drawSetup(t)
		host, card := s.open(t)
		var commands, responses []message
		t.Repeat(map[string]func(*rapid.T){
			"send": func(t *rapid.T) {
				plain := commandWith(drawData(t, host.MaxData()))
				plain = append(plain, rapid.SliceOfN(rapid.Byte(), 0, 1).Draw(t, "Le")...)
				iso := rapid.SampledFrom([]byte{0x00, 0x80}).Draw(t, "ISO class")
				plain[0] ^= iso
				sent := bytes.Clone(plain)
				wrapped := apply(t, host.Wrap, sent)
				wantBytes(t, "Wrap's argument", sent, plain)
				clear(sent)
				plain[0] = classOn(s.channel, false) ^ iso
				commands = append(commands, message{plain, wrapped})
			},
			"answer": func(t *rapid.T) {
				if len(commands) == 0 {
					t.Skip()
				}
				wantBytes(t, "command", apply(t, card.Unwrap, commands[0].wrapped), commands[0].plain)
				commands = commands[1:]
				plain := unhex(rapid.SampledFrom([]string{"9000", "6283", "6310", "6A88", "6982"}).Draw(t, "status"))
				if plain[0] == 0x90 || plain[0] < 0x64 {
					plain = append(drawData(t, 300), plain...)
				}
				responses = append(responses, message{plain, apply(t, resume(t, card).Wrap, plain)})
			},
			"read": func(t *rapid.T) {
				if len(responses) == 0 {
					t.Skip()
				}
				wantBytes(t, "response", apply(t, host.Unwrap, responses[0].wrapped), responses[0].plain)
				responses = responses[1:]
			},
			"move host": func(t *rapid.T) { host = resume(t, host) },
			"move card": func(t *rapid.T) { card = resume(t, card) },
		})
	})
}

func TestLengthLimits(t *testing.T) {
	for _, c := range []struct {
		mode              Params
		level             Level
		command, response int
	}{
		{0, LevelNone, 255, 256}, {0, LevelCMAC, 247, 256}, {0, LevelCENC, 239, 256},
		{0, LevelRMAC, 247, 248}, {0, LevelCENCRMAC, 239, 248}, {0, LevelFull, 239, 239},
		{ParamS16, LevelNone, 255, 256}, {ParamS16, LevelCMAC, 239, 256}, {ParamS16, LevelCENC, 223, 256},
		{ParamS16, LevelRMAC, 239, 240}, {ParamS16, LevelCENCRMAC, 223, 240}, {ParamS16, LevelFull, 223, 239},
	} {
		s := setup{keySize: 16, params: ParamRENC | c.mode, level: c.level}
		t.Run(s.String(), func(t *testing.T) {
			host, card := s.open(t)
			wantCount(t, "bytes of command data", host.MaxData(), c.command)
			wantCount(t, "bytes of response data", card.MaxData(), c.response)
			for size := range 256 {
				command := commandWith(ramp(0x70, size))
				if size > c.command {
					wantErr(t, errOf(host.Wrap(command)), ErrTooLong)
					command = getData
				}
				wantBytes(t, "command", apply(t, card.Unwrap, apply(t, host.Wrap, command)), command)

				response := append(ramp(0x70, size+1), success...)
				wrapped := apply(t, card.Wrap, response)
				if fits := len(wrapped) <= 258; fits != (size+1 <= c.response) {
					t.Fatalf("%d bytes of data became a response of %d", size+1, len(wrapped))
				}
				wantBytes(t, "response", apply(t, host.Unwrap, wrapped), response)
			}
		})
	}
}

func TestOnlyEncryptingLevelsHideData(t *testing.T) {
	secret := ramp(0x20, 16)
	for _, level := range allLevels {
		host, card := fullS8.at(level).open(t)
		command := apply(t, host.Wrap, commandWith(secret))
		apply(t, card.Unwrap, command)
		response := apply(t, card.Wrap, slices.Concat(secret, success))
		if bytes.Contains(command, secret) == (level == LevelCENC || level >= LevelCENCRMAC) ||
			bytes.Contains(response, secret) == (level == LevelFull) {
			t.Errorf("level %02X sent %X and %X", level, command, response)
		}
	}
}

func TestTamperedCommandAborts(t *testing.T) {
	for _, s := range []setup{fullS8, fullS16, fullS8.at(LevelCMAC)} {
		host, ready := s.open(t)
		genuine := apply(t, host.Wrap, storeData)
		tampered := [][]byte{storeData, slices.Concat(genuine[:1], storeData[1:])}
		for bit := range 8 * len(genuine) {
			tampered = append(tampered, flipBit(genuine, bit), genuine[:bit/8])
		}
		for _, command := range tampered {
			card := resume(t, ready)
			if plain, err := card.Unwrap(command); err == nil {
				t.Fatalf("%v: card read %X as %X", s, command, plain)
			}
			wantCardClosed(t, card, genuine)
		}
	}
}

func TestTamperedResponseCloses(t *testing.T) {
	for _, s := range []setup{fullS8, fullS16, fullS8.at(LevelRMAC)} {
		for _, response := range [][]byte{someAnswer, success, unhex("63C2")} {
			waiting, card := s.open(t)
			genuine := answer(t, waiting, card, getData, response)
			tampered := [][]byte{response, success, unhex("6283"), genuine[1:], slices.Concat([]byte{0}, genuine)}
			for bit := range 8 * len(genuine) {
				tampered = append(tampered, flipBit(genuine, bit))
			}
			for _, forged := range tampered {
				host := resume(t, waiting)
				wantErr(t, errOf(host.Unwrap(forged)), ErrBadMAC)
				wantHostClosed(t, host)
			}
		}
	}
}

func TestCommandsArriveOnceAndInOrder(t *testing.T) {
	for name, order := range map[string][]int{"replayed": {0, 0}, "swapped": {1}, "one dropped": {0, 2}} {
		t.Run(name, func(t *testing.T) {
			host, card := fullS8.at(LevelCMAC).open(t)
			batch := [][]byte{apply(t, host.Wrap, getData), apply(t, host.Wrap, getData), apply(t, host.Wrap, getData)}
			last := len(order) - 1
			for _, i := range order[:last] {
				apply(t, card.Unwrap, batch[i])
			}
			err := errOf(card.Unwrap(batch[order[last]]))
			wantErr(t, err, ErrBadMAC)
			wantStatus(t, err, 0x6982)
			wantCardClosed(t, card, batch[last])
		})
	}
}

func TestResponsesArriveOnceAndInOrder(t *testing.T) {
	for name, order := range map[string][]int{"replayed": {0, 0}, "swapped": {1}, "one dropped": {0, 2}} {
		t.Run(name, func(t *testing.T) {
			host, card := fullS8.open(t)
			var batch [][]byte
			for range 3 {
				batch = append(batch, answer(t, host, card, getData, success))
			}
			last := len(order) - 1
			for _, i := range order[:last] {
				apply(t, host.Unwrap, batch[i])
			}
			host = resume(t, host)
			wantErr(t, errOf(host.Unwrap(batch[order[last]])), ErrBadMAC)
			wantHostClosed(t, host)
		})
	}
}

func TestErrorStatusTravelsAlone(t *testing.T) {
	for _, level := range allLevels {
		host, card := fullS8.at(level).open(t)
		wrapped := answer(t, host, card, storeData, unhex("0102 6A84"))
		wantBytes(t, "wrapped", wrapped, unhex("6A84"))
		wantBytes(t, "plain", apply(t, host.Unwrap, wrapped), unhex("6A84"))
		wantInStep(t, host, card)

		apply(t, host.Wrap, getData)
		wantErr(t, errOf(host.Unwrap(unhex("0102 6A84"))), ErrBadMAC)
		wantHostClosed(t, host)
	}
}

func TestRefusedCommandLeavesHostInStep(t *testing.T) {
	s := fullS8
	s.channel = 19
	for name, command := range map[string]string{
		"short header":    "80CA00",
		"short data":      "80E20000 03 0102",
		"long data":       "80E20000 01 010203",
		"extended length": "80E20000 000001 01",
		"already secured": "84CA0066",
		"another channel": "81CA0066",
		"reserved class":  "A0CA0066",
		"class FF":        "90CA0066",
	} {
		t.Run(name, func(t *testing.T) {
			host, card := s.open(t)
			wantErr(t, errOf(host.Wrap(unhex(command))), ErrMalformed)
			wantInStep(t, host, card)
		})
	}
}

func TestResponseNeedsACommand(t *testing.T) {
	host, card := fullS8.open(t)
	wantErr(t, errOf(card.Wrap(success)), ErrOutOfOrder)
	apply(t, card.Unwrap, apply(t, host.Wrap, getData))
	wantErr(t, errOf(card.Wrap([]byte{0x90})), ErrMalformed)
	wantErr(t, errOf(card.Wrap(unhex("01 6110"))), ErrMalformed)
	wrapped := apply(t, card.Wrap, success)
	wantErr(t, errOf(card.Wrap(success)), ErrOutOfOrder)

	truncated := resume(t, host)
	wantErr(t, errOf(truncated.Unwrap(nil)), ErrMalformed)
	wantHostClosed(t, truncated)

	wantBytes(t, "response", apply(t, host.Unwrap, wrapped), success)
	wantErr(t, errOf(host.Unwrap(wrapped)), ErrOutOfOrder)
	wantHostClosed(t, host)
}

func TestLevelNoneRefusesSecuredCommand(t *testing.T) {
	_, card := fullS8.at(LevelNone).open(t)
	wantErr(t, errOf(card.Unwrap(unhex("84CA0066 08 0102030405060708"))), ErrBadMAC)
	wantCardClosed(t, card, getData)
}

// These commands have a valid MAC, as from a faulty host.
func TestBadEncryptionAborts(t *testing.T) {
	for name, data := range map[string]func(*session) []byte{
		"part of a block": func(*session) []byte { return ramp(1, 15) },
		"no padding":      func(s *session) []byte { return s.enc.encryptCBC(s.iv(ivCommand, 1), ramp(1, 16)) },
		"only zeros":      func(s *session) []byte { return s.enc.encryptCBC(s.iv(ivCommand, 1), make([]byte, 16)) },
	} {
		t.Run(name, func(t *testing.T) {
			host, card := fullS8.open(t)
			command := host.session.signCommand(apdu{class: classGP, ins: 0xE2, data: data(host.session)})
			wantStatus(t, errOf(card.Unwrap(command.bytes())), 0x6982)
			wantCardClosed(t, card, apply(t, host.Wrap, getData))
		})
	}
}

func TestEmptyCommandsUncounted(t *testing.T) {
	for _, uncounted := range []bool{false, true} {
		t.Run(fmt.Sprint(uncounted), func(t *testing.T) {
			s := fullS8
			s.uncounted = uncounted
			fresh, _ := s.open(t)
			host, card := s.open(t)
			apply(t, card.Unwrap, apply(t, host.Wrap, getData))
			first, second := apply(t, fresh.Wrap, storeData), apply(t, host.Wrap, storeData)
			if sameIV := bytes.Equal(first[5:21], second[5:21]); sameIV != uncounted {
				t.Fatalf("as first command %X, after an empty one %X", first, second)
			}
			wantBytes(t, "command", apply(t, card.Unwrap, second), storeData)
		})
	}
}

func TestEncryptionCounterRunsOut(t *testing.T) {
	host, card := fullS8.open(t)
	host.session.last.counter, card.session.last.counter = math.MaxUint32-1, math.MaxUint32-1
	wrapped := answer(t, host, card, storeData, someAnswer)
	wantErr(t, errOf(host.Wrap(storeData)), ErrExhausted)
	wantBytes(t, "last response", apply(t, host.Unwrap, wrapped), someAnswer)

	host.session.last.counter = 0
	overflowing := apply(t, host.Wrap, storeData)
	wantErr(t, errOf(card.Unwrap(overflowing)), ErrExhausted)
	wantCardClosed(t, card, overflowing)
}

func TestOnChannelRefuses(t *testing.T) {
	wantErr(t, errOf(OnChannel(getData, 20)), ErrMalformed)
	wantErr(t, errOf(OnChannel(getData[:3], 1)), ErrMalformed)
	wantErr(t, errOf(OnChannel(unhex("94CA0066"), 19)), ErrMalformed)
}
