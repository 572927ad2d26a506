package statement

import (
	"bytes"
	"testing"

	"github.com/inro-pki/inro/internal/kind"
)

const text = "Inro statement 1\nserver: https://inro.example\npurpose: enrol\ntarget: element 00112233445566778899\nkinds: sign auth\nchallenge: C\n"

// Apps build this text by themselves, so it can never change.
func TestTheTextIsStable(t *testing.T) {
	s := ForApplication("https://inro.example", "enrol", "00112233445566778899", kind.Both(), "C")
	if got := string(s.Bytes()); got != text {
		t.Errorf("got %q", got)
	}
	if parsed, err := Parse(s.CRLF()); err != nil || parsed != s {
		t.Errorf("got %+v, %v", parsed, err)
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{text, text + "items: name address\n", text + "items: \n", text + "and I agree to pay\n", "A contract\n" + text, text[:len(text)-1]} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, signed []byte) {
		if s, err := Parse(signed); err == nil && !bytes.Equal(s.Bytes(), bytes.ReplaceAll(signed, []byte("\r\n"), []byte("\n"))) {
			t.Errorf("%q says more than %+v", signed, s)
		}
	})
}
