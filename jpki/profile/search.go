package profile

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// The recalled, unconfirmed ways of recording a second name, after NFKC:
// 姓[旧氏] 名 for a former surname and 氏名(通称) for an alias.
var (
	formerSurname = regexp.MustCompile(`\[([^\[\]]*)\]`)
	alias         = regexp.MustCompile(`\(([^()]*)\)`)
)

// SearchForms returns the distinct folded forms under which a recorded name
// should be found: the whole; the name without its bracketed parts; an alias
// in parentheses alone; and the name with a former surname, given in square
// brackets, in place of the surname. Compare them with [Fold] of the query.
func SearchForms(name string) []string {
	var forms []string
	add := func(text string) {
		if form := Fold(text); form != "" && !slices.Contains(forms, form) {
			forms = append(forms, form)
		}
	}
	add(name)

	name = norm.NFKC.String(name)
	withoutAlias := alias.ReplaceAllString(name, " ")
	plain := formerSurname.ReplaceAllString(withoutAlias, " ")
	add(plain)
	for _, match := range alias.FindAllStringSubmatch(name, -1) {
		add(match[1])
	}
	_, givenName, _ := strings.Cut(strings.TrimSpace(plain), " ")
	for _, match := range formerSurname.FindAllStringSubmatch(withoutAlias, -1) {
		if Fold(match[1]) != "" {
			add(match[1] + givenName)
		}
	}
	return forms
}

// Fold removes the differences that cannot be heard over the telephone: width,
// case, spaces and punctuation, accents, variation selectors, hiragana against
// katakana, and common variants of kanji.
//
// Different people's names fold to the same text. It serves to find candidates
// and must never be stored as the name or taken as proof of identity.
func Fold(name string) string {
	// Composing comes last so that a voicing mark typed apart joins its kana.
	return norm.NFC.String(strings.Map(foldRune, norm.NFKD.String(name)))
}

func foldRune(r rune) rune {
	const drop = -1
	switch {
	case unicode.In(r, unicode.White_Space, unicode.P, unicode.Cc, unicode.Cf, unicode.Variation_Selector),
		r == '=', r == '−', r == '`', // typed between the parts of foreign names
		r >= 0x0300 && r <= 0x036F: // Combining Diacritical Marks
		return drop
	case r >= 'ぁ' && r <= 'ゖ', r == 'ゝ':
		r += 'ァ' - 'ぁ'
	}
	if usual, ok := usualForms[r]; ok {
		return usual
	}
	return unicode.ToUpper(r)
}
