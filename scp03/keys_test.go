package scp03

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"testing"
)

// What is printed must not depend on the keys.
func TestKeysAreNotPrinted(t *testing.T) {
	render := func(keys Keys) string {
		var out bytes.Buffer
		set := KeySet{Version: 1, Keys: keys}
		s, err := newSession(keys, 0, ramp(0, 16))
		noErr(t, err)
		noTime := &slog.HandlerOptions{ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
			if a.Key == slog.TimeKey {
				return slog.Attr{}
			}
			return a
		}}
		for _, value := range []any{keys, &keys, set, &set, Host{session: s}, &Host{session: s}, Card{session: s}, &Card{session: s}} {
			for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%X", "%d"} {
				fmt.Fprintf(&out, verb+"\n", value)
			}
			slog.New(slog.NewTextHandler(&out, noTime)).Info("", "value", value)
			slog.New(slog.NewJSONHandler(&out, noTime)).Info("", "value", value)
		}
		return out.String()
	}
	if a, b := render(testKeys(16)), render(Keys{ENC: ramp(1, 16), MAC: ramp(2, 16), DEK: ramp(3, 16)}); a != b {
		t.Fatalf("output differs with the keys:\n%s\n%s", a, b)
	}
}

func TestKeySetSurvivesJSON(t *testing.T) {
	stored, err := json.Marshal(KeySet{Version: 0x30, Keys: testKeys(24), Counter: 7})
	noErr(t, err)
	var set KeySet
	noErr(t, json.Unmarshal(stored, &set))
	wantKeys(t, set.Keys, testKeys(24))
	if set.Version != 0x30 || set.Counter != 7 {
		t.Fatalf("key set = %+v", set)
	}
}

func TestKeyFunctionsRefuseBadSizes(t *testing.T) {
	good, bad := ramp(0, 16), ramp(0, 17)
	_, badMaster := Diversify(bad, ramp(0, 10))
	_, noData := Diversify(good, nil)
	for _, err := range []error{
		badMaster, noData, errOf(KCV(bad)), errOf(EncryptKey(bad, good)), errOf(EncryptKey(good, bad)),
		errOf(DecryptKey(bad, good, 16)), errOf(DecryptKey(good, bad, 16)),
		errOf(DecryptKey(good, good, 24)), errOf(DecryptKey(good, good, -1)),
	} {
		wantErr(t, err, ErrMalformed)
	}
}

func putKeyData(command []byte) []byte { return command[5 : len(command)-1] }

func TestPutKeyForms(t *testing.T) {
	for _, c := range []struct {
		build func(dek []byte, replace, version byte, keys Keys) ([]byte, []byte, error)
		size  int
		start string
	}{
		{PutKey, 16, "80D83081 46 31 881110"},
		{PutKey, 24, "80D83081 76 31 882118"},
		{PutKey, 32, "80D83081 76 31 882120"},
		{PutKeyBare, 16, "80D83081 43 31 8810"},
		{PutKeyBare, 24, "80D83081 76 31 882118"},
		{PutKeyBare, 32, "80D83081 73 31 8820"},
	} {
		for _, dekSize := range keySizes {
			dek := ramp(1, dekSize)
			command, want, err := c.build(dek, 0x30, 0x31, testKeys(c.size))
			noErr(t, err)
			wantBytes(t, "start of command", command[:len(unhex(c.start))], unhex(c.start))
			version, keys, answer, err := ParsePutKey(dek, putKeyData(command))
			noErr(t, err)
			wantKeys(t, keys, testKeys(c.size))
			wantBytes(t, "answer", answer, want)
			wantBytes(t, "answer", answer, slices.Concat([]byte{version}, apply(t, KCV, keys.ENC), apply(t, KCV, keys.MAC), apply(t, KCV, keys.DEK)))
		}
	}
}

func TestPutKeyRefuses(t *testing.T) {
	dek, keys := ramp(1, 16), testKeys(16)
	for name, c := range map[string]struct {
		dek              []byte
		replace, version byte
		keys             Keys
	}{
		"version 00":   {dek, 0, 0x00, keys},
		"version 80":   {dek, 0, 0x80, keys},
		"replacing 80": {dek, 0x80, 1, keys},
		"no DEK":       {nil, 0, 1, keys},
		"no keys":      {dek, 0, 1, Keys{}},
		"mixed sizes":  {dek, 0, 1, Keys{ENC: keys.ENC, MAC: keys.MAC, DEK: ramp(0, 32)}},
	} {
		t.Run(name, func(t *testing.T) {
			_, _, err := PutKey(c.dek, c.replace, c.version, c.keys)
			wantErr(t, err, ErrMalformed)
		})
	}
}

func TestParsePutKeyRefuses(t *testing.T) {
	dek := ramp(1, 16)
	build := func(size int) []byte {
		command, _, err := PutKey(dek, 0, 1, testKeys(size))
		noErr(t, err)
		return putKeyData(command)
	}
	refused := func(dek, data []byte) error {
		_, keys, _, err := ParsePutKey(dek, data)
		wantKeys(t, keys, Keys{})
		return err
	}
	data := build(16)
	wantErr(t, refused(ramp(2, 16), data), ErrBadKCV)
	wantStatus(t, refused(dek, flipBit(data, 8*len(data)-1)), 0x6982)

	const keyField, longKeyField = 23, 39
	bad := [][]byte{
		slices.Concat([]byte{0}, data[1:]),
		slices.Concat(data[:1], []byte{0x80}, data[2:]),
		slices.Concat(data, []byte{0}),
		slices.Concat(data[:1+keyField], build(32)[1+longKeyField:]),
		unhex("01 8800 03010203"),
	}
	for end := range data {
		bad = append(bad, data[:end])
	}
	for _, data := range bad {
		wantStatus(t, refused(dek, data), 0x6A80)
	}
}
