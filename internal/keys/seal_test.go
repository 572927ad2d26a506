package keys

import (
	"bytes"
	"errors"
	"fmt"
	"testing"
)

func TestSealedDataOpensOnlyWhereItWasSealed(t *testing.T) {
	sealer := func(r Root) *Sealer {
		parsed, err := ParseRoot(r.PEM())
		if err != nil {
			t.Fatal(err)
		}
		s, err := parsed.Sealer()
		if err != nil {
			t.Fatal(err)
		}
		return s
	}
	root, plain := NewRoot(Sandbox), []byte("見本県試験市")
	s := sealer(root)
	sealed := s.Seal("holders/1", plain)
	if got, err := sealer(root).Open("holders/1", sealed); err != nil || !bytes.Equal(got, plain) {
		t.Fatalf("got %q, %v", got, err)
	}
	if bytes.Contains(sealed, plain) || bytes.Equal(sealed, s.Seal("holders/1", plain)) {
		t.Error("sealed data shows its content, or that it is the same")
	}

	refused := func(name string, s *Sealer, place string, sealed []byte) {
		if _, err := s.Open(place, sealed); !errors.Is(err, ErrUnseal) {
			t.Errorf("%s: %v", name, err)
		}
	}
	refused("another row", s, "holders/2", sealed)
	refused("another key", sealer(NewRoot(Sandbox)), "holders/1", sealed)
	refused("another mode", sealer(Root{Production, root.secret}), "holders/1", sealed)
	for i := range sealed {
		altered := bytes.Clone(sealed)
		altered[i] ^= 1
		refused("altered", s, "holders/1", altered)
		refused("cut short", s, "holders/1", sealed[:i])
	}
}

// Holder ids, pseudonyms and permit keys are derived this way, so it can never change.
func TestDeriveIsStable(t *testing.T) {
	const want = "4735b063730565f924483276f26d1464395b0c9566e471828fb818ea5354032e" // by openssl dgst -hmac
	if got := fmt.Sprintf("%x", Secret("key").Derive("ab", "c")); got != want {
		t.Errorf("got %s", got)
	}
}
