package registerfile

import (
	"fmt"
	"strings"
	"testing"
)

func TestNormalizeHolder(t *testing.T) {
	for text, want := range map[string]string{
		"　Ｈ－０００１ａ\t":             "H-0001a",
		"\uFEFF見本　髙\u200b":       "見本 髙",
		"000123":                 "000123",
		"12E4":                   "12E4",
		"2026.01":                "2026.01",
		"H123456789018":          "H123456789018",
		strings.Repeat("見", 128): strings.Repeat("見", 128),
	} {
		if got, err := NormalizeHolder(text); err != nil || got != want {
			t.Errorf("NormalizeHolder(%q) = %q, %v; want %q", text, got, err, want)
		}
	}
	for cause, texts := range map[string][]string{
		"empty":               {"", "　"},
		"longer than 128":     {strings.Repeat("見", 129)},
		"control character":   {"a\nb", "a\x00", "a\u202eb"},
		"not valid Unicode":   {"a\xff", "a\uFFFD"},
		"scientific notation": {"4.56E+11", "4,56e+11", "4E+11"},
		"decimal number":      {"1001.0", "1,001"},
		"My Number":           {"123456789018", "１２３４５６７８９０１８", "1234 5678 9018", "1234-5678-9018"},
	} {
		for _, text := range texts {
			_, err := NormalizeHolder(text)
			if err == nil || !strings.Contains(err.Error(), cause) || (text != "" && strings.Contains(err.Error(), text)) {
				t.Errorf("NormalizeHolder(%q): got %v, want %q without the value", text, err, cause)
			}
		}
	}
}

func TestOnlyTheRightCheckDigitMakesAMyNumber(t *testing.T) {
	// The weighted sums are 212, 2, 12 and 11, which leave 3, 2, 1 and 0.
	for body, check := range map[string]int{"12345678901": 8, "00000000001": 9, "00000000006": 0, "00000000014": 0} {
		for digit := range 10 {
			if _, err := NormalizeHolder(fmt.Sprint(body, digit)); (err != nil) != (digit == check) {
				t.Errorf("%s%d: %v", body, digit, err)
			}
		}
	}
}

func TestAMissingValueIsNoHolder(t *testing.T) {
	for _, text := range []string{"#N/A", "#REF!", "#DIV/0!", "#NAME?", "####", "Err:502", "null", `\N`, "nan", "0", "－", "ー", "不明"} {
		if _, err := NormalizeHolder(text); err == nil || !strings.Contains(err.Error(), "placeholder") {
			t.Errorf("%s: %v", text, err)
		}
	}
	if _, err := NormalizeHolder("#1001"); err != nil {
		t.Error(err)
	}
}
