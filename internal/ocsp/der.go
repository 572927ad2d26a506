package ocsp

import (
	"time"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"
)

// explicit returns the tag [n] of a constructed value.
func explicit(n uint8) tag.Tag { return tag.Tag(n).ContextSpecific().Constructed() }

// readVersion takes the optional [0] version and reports whether it is v1.
// DER leaves the default out, but some clients write it.
func readVersion(s *cryptobyte.String) bool {
	var version int
	return s.ReadOptionalASN1Integer(&version, explicit(0), 0) && version == 0
}

// readTime takes a GeneralizedTime. Unlike cryptobyte it allows fractions of
// a second, which RFC 5280 forbids and some responders send all the same.
func readTime(s *cryptobyte.String, out *time.Time) bool {
	var text cryptobyte.String
	if !s.ReadASN1(&text, tag.GeneralizedTime) {
		return false
	}
	t, err := time.Parse("20060102150405Z0700", string(text))
	*out = t.UTC()
	return err == nil
}

func addTime(b *cryptobyte.Builder, t time.Time) { b.AddASN1GeneralizedTime(t.UTC()) }
