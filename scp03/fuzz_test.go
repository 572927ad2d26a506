package scp03

import (
	"bytes"
	"encoding"
	"testing"
)

func FuzzParseAPDU(f *testing.F) {
	for _, seed := range [][]byte{getData, storeData, unhex("00A40400"), unhex("EF820000 01 02 00"), unhex("80E20000 000001 01")} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		cmd, err := parseAPDU(raw)
		if err != nil {
			wantErr(t, err, ErrMalformed)
			return
		}
		wantBytes(t, "encoded again", cmd.bytes(), raw)
	})
}

func FuzzParseOffer(f *testing.F) {
	f.Add(unhex("6A88"))
	for _, params := range []Params{0x00, 0x70, 0x71} {
		f.Add(Offer{ramp(0, 10), 0x30, params, ramp(1, params.size()), ramp(2, params.size()), 9}.response())
	}
	f.Fuzz(func(t *testing.T, response []byte) {
		if offer, err := ParseOffer(response); err == nil {
			wantBytes(t, "encoded again", offer.response(), response)
		}
	})
}

func FuzzParsePutKey(f *testing.F) {
	dek := ramp(1, 16)
	for _, size := range keySizes {
		for _, form := range []blockForm{formSized, formBare} {
			command, _, err := putKey(dek, 0, 1, testKeys(size), form)
			noErr(f, err)
			f.Add(putKeyData(command))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		version, keys, answer, err := ParsePutKey(dek, data)
		if err != nil {
			if status := Status(err); status != 0x6A80 && status != 0x6982 {
				t.Fatalf("Status(%v) = %04X", err, status)
			}
			return
		}
		_, want, err := PutKey(dek, 0, version, keys)
		noErr(t, err)
		wantBytes(t, "answer", answer, want)
	})
}

func FuzzAccept(f *testing.F) {
	f.Add(InitializeUpdate(0, ramp(1, 8)))
	f.Add(InitializeUpdate(2, ramp(1, 16)))
	f.Fuzz(func(t *testing.T, command []byte) {
		set := &KeySet{Version: 1, Keys: testKeys(16)}
		card, response, err := Accept(set, command, CardOptions{Params: ParamPseudoRandom, AID: testAID})
		if err != nil {
			wantCount(t, "sessions counted", int(set.Counter), 0)
			return
		}
		offer, err := ParseOffer(response)
		noErr(t, err)
		_, authenticate, err := Open(set.Keys, command[5:13], offer, HostOptions{Channel: card.session.channel})
		noErr(t, err)
		noErr(t, card.Authenticate(authenticate))
	})
}

// wantGenuine allows for Le, which no MAC covers.
func wantGenuine(t *testing.T, accepted, genuine []byte) {
	t.Helper()
	if !bytes.HasPrefix(accepted, genuine) || len(accepted) > len(genuine)+1 {
		t.Fatalf("card accepted %X in place of %X", accepted, genuine)
	}
}

func FuzzCard(f *testing.F) {
	host, challenged, authenticate := fullS8.start(f)
	genuine := apply(f, host.Wrap, storeData)
	f.Add(authenticate, genuine)
	f.Add(authenticate, storeData)
	f.Fuzz(func(t *testing.T, first, second []byte) {
		card := resume(t, challenged)
		if card.Authenticate(first) == nil {
			wantGenuine(t, first, authenticate)
		}
		if _, err := card.Unwrap(second); err != nil {
			wantCardClosed(t, card, genuine)
			return
		}
		wantGenuine(t, first, authenticate)
		wantGenuine(t, second, genuine)
	})
}

func FuzzHostUnwrap(f *testing.F) {
	waiting, card := fullS8.open(f)
	genuine := answer(f, waiting, card, getData, someAnswer)
	for _, seed := range [][]byte{genuine, success, unhex("6A88"), unhex("00 6A88")} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, response []byte) {
		host := resume(t, waiting)
		plain, err := host.Unwrap(response)
		switch {
		case err != nil:
			wantHostClosed(t, host)
		case len(response) == 2 && !bytes.Equal(response, success) && response[0] != 0x62 && response[0] != 0x63:
			wantBytes(t, "error status", plain, response)
		default:
			wantBytes(t, "accepted response", response, genuine)
		}
	})
}

func FuzzUnmarshal(f *testing.F) {
	host, card := fullS16.open(f)
	answer(f, host, card, storeData, success)
	_, challenged, _ := fullS8.start(f)
	for _, end := range []encoding.BinaryMarshaler{host, card, challenged, new(Host), new(Card)} {
		saved, err := end.MarshalBinary()
		noErr(f, err)
		f.Add(saved)
	}
	f.Fuzz(func(t *testing.T, saved []byte) {
		for _, end := range []interface {
			encoding.BinaryMarshaler
			encoding.BinaryUnmarshaler
		}{new(Host), new(Card)} {
			if err := end.UnmarshalBinary(saved); err != nil {
				wantErr(t, err, ErrMalformed)
				continue
			}
			again, err := end.MarshalBinary()
			noErr(t, err)
			wantBytes(t, "saved again", again, saved)
		}
	})
}
