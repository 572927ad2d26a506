package events

import (
	"slices"
	"testing"

	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/jpki"
)

func TestChangesThatComeTwiceOrOutOfOrder(t *testing.T) {
	key := id.New[id.Key]()
	life := []jpki.State{jpki.Pending, jpki.Active, jpki.HeldByHolder, jpki.HeldByBoth, jpki.HeldByCard, jpki.Active, jpki.Revoked}
	whole := []Type{CertificateReissued, CertificateHeld, CertificateResumed, CertificateRevoked}
	for _, c := range []struct {
		versions []int
		want     []Type
	}{
		{[]int{1, 2, 3, 4, 5, 6}, whole},
		{[]int{1, 1, 2, 2, 5, 5, 6, 6}, whole},
		{[]int{2, 1, 6, 5, 4, 3}, whole},
		{[]int{5, 4, 3, 2, 1, 6}, whole},
		{[]int{6, 5, 4, 3, 2, 1}, []Type{CertificateReissued, CertificateRevoked}},
	} {
		var was told
		var got, more []Type
		for _, v := range c.versions {
			was, more = was.advance(jpki.CertificateChanged{Key: key, Version: v, From: life[v-1], To: life[v]}, true)
			got = append(got, more...)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("versions %v gave %v, want %v", c.versions, got, c.want)
		}
	}
}
