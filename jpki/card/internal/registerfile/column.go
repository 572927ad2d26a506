package registerfile

import (
	"errors"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/inro-pki/inro/internal/serial"
)

// A column is a CSV column or a JSON key that the register uses.
type column int

const (
	holderColumn column = iota
	signColumn
	authColumn
	columnCount
)

func (c column) String() string {
	return [columnCount]string{"holder", "sign_serial", "auth_serial"}[c]
}

// columnNamed ignores case, width, spaces, hyphens and underscores.
func columnNamed(name string) (column, bool) {
	switch strings.Map(foldNameRune, norm.NFKC.String(name)) {
	case "holder":
		return holderColumn, true
	case "signserial":
		return signColumn, true
	case "authserial":
		return authColumn, true
	}
	return 0, false
}

func foldNameRune(r rune) rune {
	if r == '_' || r == '−' || r == 'ー' || isPadding(r) || unicode.Is(unicode.Pd, r) {
		return -1
	}
	return unicode.ToLower(r)
}

// isPadding covers spaces and invisible marks, such as the byte-order marks
// left inside files that were joined together.
func isPadding(r rune) bool {
	return unicode.IsSpace(r) || (r > unicode.MaxASCII && unicode.Is(unicode.Cf, r))
}

// values holds the unchecked text of one row.
type values [columnCount]string

// row checks the values. Its error names every column that is wrong.
func (v values) row(line int) (Row, error) {
	var (
		row  = Row{Line: line}
		errs [columnCount]error
	)
	row.Holder, errs[holderColumn] = NormalizeHolder(v[holderColumn])
	row.Sign, errs[signColumn] = serial.Parse(v[signColumn])
	row.Auth, errs[authColumn] = serial.Parse(v[authColumn])

	var faults []string
	for c := range columnCount {
		if errs[c] != nil {
			faults = append(faults, c.String()+": "+errs[c].Error())
		}
	}
	if faults != nil {
		return Row{}, errors.New(strings.Join(faults, "; "))
	}
	return row, nil
}
