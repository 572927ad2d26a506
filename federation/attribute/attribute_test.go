package attribute

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/inro-pki/inro/jpki/profile"
)

func TestAgeAnswers(t *testing.T) {
	for _, c := range []struct {
		birth    profile.Birth
		at, want string
	}{
		{"420080615", "2026-06-14T23:59:59+09:00", `{"age_over_18":false,"age_over_20":false}`},
		{"420080615", "2026-06-14T15:00:00Z", `{"age_over_18":true,"age_over_20":false}`},
		{"420080229", "2026-02-28T12:00:00+09:00", `{"age_over_18":false,"age_over_20":false}`},
		{"420080229", "2026-03-01T00:00:00+09:00", `{"age_over_18":true,"age_over_20":false}`},
		{"420080000", "2026-06-15T12:00:00+09:00", `{"age_over_20":false}`},
		{"42008A100", "2027-01-01T12:00:00+09:00", `{"age_over_18":true,"age_over_20":false}`},
		{"4200605A2", "2026-05-20T12:00:00+09:00", `{"age_over_18":true}`},
		{"000000000", "2026-05-20T12:00:00+09:00", `{}`},
		{"other", "2026-05-20T12:00:00+09:00", `{}`},
	} {
		at, _ := time.Parse(time.RFC3339, c.at)
		if got, _ := json.Marshal(Of(profile.Items{Name: "見本", Birth: c.birth}, Items{Over18, Over20}, at)); string(got) != c.want {
			t.Errorf("born %s, at %s: got %s, want %s", c.birth, c.at, got, c.want)
		}
	}
}
