package serial

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// ErrSpreadsheet is wrapped by the refusal of a value that a spreadsheet has
// rewritten as a number. Digits may be lost, so it is never repaired.
var ErrSpreadsheet = errors.New("a spreadsheet has rewritten the serial")

const (
	spreadsheetAdvice = "format the column as text and fill it again from the original data"

	// maxTextBytes leaves room for the longest serial in full-width characters
	// with separators.
	maxTextBytes = 512
)

// Without a sign or a decimal mark, an E is a hex digit. Neither pattern
// matches anything that is valid hex.
var (
	scientific = regexp.MustCompile(`^[-+]?\d+([.,]\d*E[-+]?|E[-+])\d+$`)
	decimal    = regexp.MustCompile(`^[-+]?\d[\d ]*([.,']\d+)+$`)
)

// Parse reads a serial in hex. It takes either case and width, bytes parted by
// colons or spaces, an odd length, leading zeros, the prefixes "0x" and
// "serial=", and the ="0123" and '0123 that keep a cell as text in Excel.
//
// Digits alone are hex too, never decimal. Errors do not repeat the text, which
// may be a personal value from the wrong column.
func Parse(text string) (Number, error) {
	if len(text) > maxTextBytes {
		return "", errTooLong
	}
	text = unwrap(strings.Map(foldRune, text))
	groups := strings.FieldsFunc(text, func(r rune) bool { return r == ':' || r == ' ' })
	digits := strings.Join(groups, "")
	switch {
	case digits == "":
		return "", errors.New("the serial is empty")
	case strings.ContainsFunc(digits, isNotHex):
		return "", whyNotHex(text)
	}
	// 1:2:3 may mean 010203 or 0123.
	for _, group := range groups[1:] {
		if len(group)%2 != 0 {
			return "", errors.New("the serial has a colon or space inside a byte: write two hex digits for each byte")
		}
	}
	switch digits = strings.TrimLeft(digits, "0"); {
	case digits == "":
		return "", errors.New("the serial is zero, and a serial is a positive number")
	case len(digits) > 2*maxBytes:
		return "", errTooLong
	case len(digits)%2 != 0:
		digits = "0" + digits
	}
	return Number(digits), nil
}

func foldRune(r rune) rune {
	switch {
	case unicode.IsSpace(r):
		return ' '
	case r <= unicode.MaxASCII:
	case unicode.Is(unicode.Cf, r):
		return -1 // invisible marks that come along with copied text
	case r == '’' || r == '‘':
		return '\'' // what a Japanese input method gives for the apostrophe
	case width.LookupRune(r).Kind() == width.EastAsianFullwidth:
		r = width.LookupRune(r).Folded()
	}
	return unicode.ToUpper(r)
}

// unwrap removes what tools put around the digits of a folded text.
func unwrap(text string) string {
	text = strings.TrimSpace(text)
	if inner, ok := strings.CutPrefix(text, `="`); ok && strings.HasSuffix(inner, `"`) {
		text = strings.TrimSuffix(inner, `"`)
	}
	for _, prefix := range []string{"'", "SERIAL=", "0X"} {
		text = strings.TrimSpace(strings.TrimPrefix(text, prefix))
	}
	return text
}

func isNotHex(r rune) bool { return (r < '0' || r > '9') && (r < 'A' || r > 'F') }

func whyNotHex(text string) error {
	switch {
	case scientific.MatchString(text):
		return fmt.Errorf("%w in scientific notation (like 1.23E+11): %s", ErrSpreadsheet, spreadsheetAdvice)
	case decimal.MatchString(text):
		return fmt.Errorf("%w as a decimal number (like 1234.0 or 1,234): %s", ErrSpreadsheet, spreadsheetAdvice)
	}
	return errors.New("the serial is not hexadecimal: use only 0-9 and A-F")
}
