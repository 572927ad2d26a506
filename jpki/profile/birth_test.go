package profile

import (
	"strings"
	"testing"
	"time"
)

func TestBirthOnPicksTheEra(t *testing.T) {
	for _, want := range []Birth{
		"018680124", "118680125", "119120729", "219120730", "219261224", "319261225",
		"319890107", "419890108", "420000229", "420190430", "520190501",
	} {
		date, known := want.Date()
		if got, err := BirthOn(date.Date()); !known || err != nil || got != want {
			t.Errorf("got %q, %v; want %q", string(got), err, string(want))
		}
	}
	for _, date := range [][3]int{{1900, 2, 29}, {1990, 13, 1}, {1990, 0, 0}, {1990, 1, -1}, {1990, 1, 101}, {90, 1, 2}} {
		if got, err := BirthOn(date[0], time.Month(date[1]), date[2]); err == nil {
			t.Errorf("BirthOn(%v) = %q", date, got)
		}
	}
}

func TestParseBirth(t *testing.T) {
	for want, texts := range map[Birth][]string{
		"419900102": {"1990-01-02", " 1990/1/2\n", "19900102", "１９９０－０１－０２", "1990年1月2日", "1990.1.2", "平成2年1月2日", "ｈ２．１．２", "㍻02年01月02日", "１９９０ー１ー２"},
		"520190501": {"令和元年5月1日", "R1/5/1"},
		"319450000": {"1945-00-00", "19450000"},
		"319450800": {"1945/8/0"},
		"31945A400": {"1945-a4-00", "1945A400"},
		"3194502A3": {"1945-02-A3"},
		"019890000": {"1989-00-00"},
		"019890100": {"1989-01-00"},
		"419890200": {"1989-02-00"},
	} {
		for _, text := range texts {
			if got, err := ParseBirth(text); err != nil || got != want {
				t.Errorf("ParseBirth(%q) = %q, %v; want %q", text, string(got), err, string(want))
			}
		}
	}
	for _, text := range []string{
		"", "H0.1.2", "X2.1.2", "01/02/1990", "90-01-02", "1990112", "1990-02-30", "1990-13-00", "1990-00-05",
		"1990-A5-00", "1990-01-A4", "1990-A1-A1", "1990-A1-05", "0000-00-00", "1990-01-02T00:00",
	} {
		if got, err := ParseBirth(text); err == nil || strings.Contains(err.Error(), "1990") {
			t.Errorf("ParseBirth(%q) = %q, %v; want an error without the date", text, got, err)
		}
	}
}

func TestBirthShowsWhatIsRecorded(t *testing.T) {
	for _, test := range []struct {
		birth        Birth
		digits, text string
		known        bool
	}{
		{"419900102", "19900102", "1990-01-02", true},
		{"319450800", "19450800", "1945-08-00", false},
		{"31945A100", "1945A100", "1945-A1-00", false},
		{"不詳年", "不詳年", "不詳年", false},
		{"", "", "", false},
	} {
		b := test.birth
		if _, known := b.Date(); b.Digits() != test.digits || b.String() != test.text || known != test.known {
			t.Errorf("got %q, %q, %t; want %+v", b.Digits(), b.String(), known, test)
		}
	}
}

func FuzzParseBirth(f *testing.F) {
	f.Add("1990年1月2日")
	f.Add("1945A100")
	f.Fuzz(func(t *testing.T, text string) {
		birth, err := ParseBirth(text)
		if err != nil {
			return
		}
		if again, err := ParseBirth(birth.String()); len(birth) != 9 || again != birth {
			t.Errorf("%q became %q, %v", string(birth), string(again), err)
		}
	})
}
