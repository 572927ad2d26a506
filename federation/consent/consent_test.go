package consent

import (
	"testing"
	"time"

	"github.com/inro-pki/inro/internal/clock"
)

func TestTenYearsStartOnTheNextDayInJapan(t *testing.T) {
	for given, want := range map[string]string{
		"2023-05-18T00:00:00+09:00": "2033-05-18",
		"2023-05-18T23:59:59+09:00": "2033-05-18",
		"2023-05-18T15:00:00Z":      "2033-05-19",
		"2026-12-31T12:00:00+09:00": "2036-12-31",
		"2026-02-28T12:00:00+09:00": "2036-02-29",
		"2028-02-28T12:00:00+09:00": "2038-02-28",
		"2028-02-29T12:00:00+09:00": "2038-02-28",
	} {
		at, err := time.Parse(time.RFC3339, given)
		if got := lastSecond(at).In(clock.JST).Format(time.DateTime); err != nil || got != want+" 23:59:59" {
			t.Errorf("given %s, it lasts until %s (%v), want the end of %s", given, got, err, want)
		}
	}
}
