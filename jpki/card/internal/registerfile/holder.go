package registerfile

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

const spreadsheetAdvice = "format the column as text and fill it again from the original data"

var (
	scientific = regexp.MustCompile(`^[-+]?\d+([.,]\d*[Ee][-+]?|[Ee][-+])\d+$`)

	// reformatted matches 1001.0 and 1,001, which would be other holders than 1001.
	reformatted = regexp.MustCompile(`^(\d+\.0|[1-9]\d{0,2}(,\d{3})+)$`)

	// placeholder matches what programs and clerks write for a missing value.
	// Taken as a reference, it would make one holder of everyone who has it.
	placeholder = regexp.MustCompile(`(?i)^(#(N/A|[A-Z/0_]+[!?])|Err:\d+|N/?A|NULL|\\N|NaN|None|nil|undefined|0+|なし|無し?|不明|該当なし|未設定|[^\pL\pN]+|ー+)$`)

	// A My Number is printed in three groups of four digits.
	twelveDigits = regexp.MustCompile(`^(\d{4})[-‐−ー ]?(\d{4})[-‐−ー ]?(\d{4})$`)
)

// NormalizeHolder returns a holder reference as the register keeps it: trimmed,
// with full-width ASCII narrowed and its case unchanged.
//
// It refuses a reference that is empty, is over 128 characters, holds control
// or invisible characters, is a number as a spreadsheet rewrites it (1.23E+11,
// 1001.0, 1,001), stands for a missing value (#N/A), or could be
// a My Number: twelve digits, together or in groups
// of four, with a valid check digit. Errors do not repeat the reference.
func NormalizeHolder(text string) (string, error) {
	holder := strings.Map(narrow, strings.TrimFunc(text, isPadding))
	switch {
	case holder == "":
		return "", errors.New("the holder reference is empty")
	case utf8.RuneCountInString(holder) > maxHolderLength:
		return "", fmt.Errorf("the holder reference is longer than %d characters", maxHolderLength)
	case strings.ContainsRune(holder, utf8.RuneError):
		return "", errors.New("the holder reference holds a character that is not valid Unicode")
	case strings.ContainsFunc(holder, isControl):
		return "", errors.New("the holder reference holds a line break, a control character or an invisible one")
	case scientific.MatchString(holder):
		return "", errors.New("a spreadsheet has rewritten the holder reference in scientific notation (like 1.23E+11): " + spreadsheetAdvice)
	case reformatted.MatchString(holder):
		return "", errors.New("a spreadsheet has rewritten the holder reference as a decimal number (like 1234.0 or 1,234): " + spreadsheetAdvice)
	case placeholder.MatchString(holder):
		return "", errors.New("the holder reference is an error value or a placeholder (like #N/A, NULL, 0 or -), not a reference")
	case isMyNumber(holder):
		return "", errors.New("the holder reference has the form and check digit of a My Number, which must never be stored: " +
			"use another reference, or, if these are not My Numbers, put a letter before each")
	}
	return holder, nil
}

func narrow(r rune) rune {
	switch {
	case r >= '！' && r <= '～':
		return r - '！' + '!'
	case unicode.Is(unicode.Zs, r):
		return ' '
	}
	return r
}

func isControl(r rune) bool {
	return unicode.IsControl(r) || (r > unicode.MaxASCII && unicode.In(r, unicode.Cf, unicode.Zl, unicode.Zp))
}

// isMyNumber applies the formula of Article 5 of 総務省令第八十五号 (2014).
// Counting from the right of the first eleven digits, digit n weighs n+1 up to
// the sixth and n-5 after it. The check digit is 11 less the sum modulo 11, or
// 0 where that remainder is 0 or 1.
func isMyNumber(holder string) bool {
	groups := twelveDigits.FindStringSubmatch(holder)
	if groups == nil {
		return false
	}
	digits := strings.Join(groups[1:], "")
	sum := 0
	for i, weight := range [...]int{6, 5, 4, 3, 2, 7, 6, 5, 4, 3, 2} {
		sum += weight * int(digits[i]-'0')
	}
	check := 0
	if remainder := sum % 11; remainder > 1 {
		check = 11 - remainder
	}
	return check == int(digits[11]-'0')
}
