package profile

import (
	"slices"
	"strings"
	"testing"
)

func TestFold(t *testing.T) {
	for text, want := range map[string]string{
		"髙﨑𠮷邊邉齋齊斎澤濱廣":         "高崎吉辺辺斉斉斉沢浜広",
		"葛\U000E0100見本\uFE00": "葛見本",
		"\uFA19見本":            "神見本",
		"みほん　がくー":             "ミホンガクー",
		"ﾐﾎﾝ･ｶﾞｸｰ":            "ミホンガクー",
		"ミホン＝カ゛クー":            "ミホンガクー",
		"ｍｉｈｏｎ O'Shikén-Jr.":  "MIHONOSHIKENJR",
		"見本々〓":                "見本々〓",
	} {
		if got := Fold(text); got != want {
			t.Errorf("Fold(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestEveryVariantFoldsToItsUsualForm(t *testing.T) {
	for group := range strings.FieldsSeq(variantGroups) {
		characters := []rune(group)
		if got, want := Fold(group), strings.Repeat(string(characters[0]), len(characters)); got != want || len(characters) < 2 {
			t.Errorf("Fold(%q) = %q, want %q", group, got, want)
		}
	}
}

func TestSearchForms(t *testing.T) {
	for name, want := range map[string][]string{
		"見本　太郎":               {"見本太郎"},
		"見本［試験］　花子":           {"見本試験花子", "見本花子", "試験花子"},
		"見本[試験]花子":            {"見本試験花子", "見本花子", "試験花子"},
		"見本　花子［試験］":           {"見本花子試験", "見本花子", "試験花子"},
		"MIHON SHIKEN（見本　太郎）": {"MIHONSHIKEN見本太郎", "MIHONSHIKEN", "見本太郎"},
		"見本［］　花子（）":           {"見本花子"},
		"見本（太郎":               {"見本太郎"},
		"　":                   nil,
	} {
		if got := SearchForms(name); !slices.Equal(got, want) {
			t.Errorf("SearchForms(%q) = %q, want %q", name, got, want)
		}
	}
}
