package profile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"
)

// Birth is a birth date as recorded: an era digit and a Gregorian YYYYMMDD.
//
// Some dates are partly unknown. How real cards write them is unconfirmed; the
// recalled forms are 00 for an unknown month or day, A1 to A4 for a season in
// place of the month, and A1 to A3 for a third of a month in place of the day.
// A value read from a certificate is kept whatever its form.
type Birth string

// An era's digit is the one that secondary sources report.
type era struct {
	digit    string
	firstDay string // YYYYMMDD
	names    []string
}

// eras is ordered from the newest.
var eras = []era{
	{"5", "20190501", []string{"令和", "令", "R"}},
	{"4", "19890108", []string{"平成", "平", "H"}},
	{"3", "19261225", []string{"昭和", "昭", "S"}},
	{"2", "19120730", []string{"大正", "大", "T"}},
	{"1", "18680125", []string{"明治", "明", "M"}},
}

const (
	unknownEra   = "0"
	unknownPart  = "00"
	digitsLayout = "20060102"

	// Years outside this range are taken for typing mistakes.
	firstYear, lastYear = 1800, 2999
)

var (
	compactBirth   = regexp.MustCompile(`^(\d{4})(\d\d|A\d)(\d\d|A\d)$`)
	separatedBirth = regexp.MustCompile(`^(\d{4}) *[-‐−ー/.年 ] *(\d\d?|A\d) *[-‐−ー/.月 ] *(\d\d?|A\d) *日?$`)

	eraYear = regexp.MustCompile(`^(\D+?)[ .]*(元|\d\d?)(\D.*)$`)

	errNoSuchDay = errors.New("the birth date is not a day of the calendar")
)

// BirthOn returns the record of a fully known date, with the digit of its era.
func BirthOn(year int, month time.Month, day int) (Birth, error) {
	if year < firstYear || year > lastYear {
		return "", fmt.Errorf("the year of birth is not between %d and %d", firstYear, lastYear)
	}
	digits := fmt.Sprintf("%04d%02d%02d", year, int(month), day)
	if _, err := time.Parse(digitsLayout, digits); err != nil {
		return "", errNoSuchDay // the parser's error would repeat the date
	}
	return Birth(eraOn(digits) + digits), nil
}

// ParseBirth reads a date as people type it, the year first: 1990-01-02,
// 1990/1/2, 19900102, 1990年1月2日, 平成2年1月2日 or H2.1.2, in either width, with the
// forms for unknown parts that [Birth] lists. A partly unknown date that could
// lie in either of two eras gets the era digit 0.
func ParseBirth(text string) (Birth, error) {
	text = gregorian(strings.ToUpper(strings.TrimSpace(norm.NFKC.String(text))))
	parts := compactBirth.FindStringSubmatch(text)
	if parts == nil {
		parts = separatedBirth.FindStringSubmatch(text)
	}
	if parts == nil {
		return "", errors.New("the birth date is not written as YYYY-MM-DD (use 00 for an unknown month or day)")
	}
	year, month, day := parts[1], twoCharacters(parts[2]), twoCharacters(parts[3])

	// The earliest and latest MMDD that the date may stand for.
	from, to := month+day, month+day
	switch {
	case isUnknown(month, "A4") && day == unknownPart:
		from, to = "0101", "1231"
	case isUnknown(day, "A3"):
		from, to = month+"01", month+"31"
	}
	earliest, err := BirthOn(number(year), time.Month(number(from[:2])), number(from[2:]))
	if err != nil {
		return "", err
	}
	digit := eraOn(earliest.Digits())
	if digit != eraOn(year+to) {
		digit = unknownEra
	}
	return Birth(digit + year + month + day), nil
}

// Date returns midnight UTC on the day of birth. It reports false when the
// date is partly unknown or recorded in another form.
func (b Birth) Date() (time.Time, bool) {
	date, err := time.Parse(digitsLayout, b.Digits())
	return date, err == nil
}

// Digits returns the eight characters after the era digit, or all of a value
// that is recorded in another form.
func (b Birth) Digits() string {
	if !b.hasNineCharacters() {
		return string(b)
	}
	return string(b[1:])
}

// String returns YYYY-MM-DD with unknown parts as recorded, or all of a value
// that is recorded in another form.
func (b Birth) String() string {
	if !b.hasNineCharacters() {
		return string(b)
	}
	return string(b[1:5] + "-" + b[5:7] + "-" + b[7:])
}

func (b Birth) hasNineCharacters() bool {
	return len(b) == 9 && !strings.ContainsFunc(string(b), func(r rune) bool {
		return (r < '0' || r > '9') && (r < 'A' || r > 'Z')
	})
}

// gregorian rewrites a leading year of an era, and leaves other text as it is.
func gregorian(text string) string {
	parts := eraYear.FindStringSubmatch(text)
	if parts == nil {
		return text
	}
	year := number(strings.Replace(parts[2], "元", "1", 1))
	for _, e := range eras {
		if year > 0 && slices.Contains(e.names, parts[1]) {
			return strconv.Itoa(number(e.firstDay[:4])+year-1) + parts[3]
		}
	}
	return text
}

func eraOn(digits string) string {
	for _, e := range eras {
		if digits >= e.firstDay {
			return e.digit
		}
	}
	return unknownEra
}

// isUnknown reports whether a month or day is 00, or a code from A1 to last.
func isUnknown(part, last string) bool {
	return part == unknownPart || (part >= "A1" && part <= last)
}

func twoCharacters(part string) string {
	return strings.Repeat("0", 2-len(part)) + part
}

// number gives 0, which is no year, month or day, for anything but digits.
func number(digits string) int {
	n, err := strconv.Atoi(digits)
	if err != nil {
		return 0
	}
	return n
}
