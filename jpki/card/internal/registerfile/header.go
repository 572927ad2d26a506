package registerfile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// separatorLine is Excel's "sep=;", also as it looks once saved from a sheet.
var separatorLine = regexp.MustCompile(`(?i)^[\s\x{FEFF}]*"?sep=([^"\pL\pN])"?[,;\s]*$`)

const absent = -1

// A header says where a CSV file keeps its columns.
type header struct {
	separator string
	positions [columnCount]int
	cells     int
}

// readHeader finds the columns that a record names, and any that it names twice.
func readHeader(rec record, separator string) (h header, repeated []column) {
	h = header{separator: separator, positions: [columnCount]int{absent, absent, absent}, cells: len(rec.cells)}
	for i, cell := range rec.cells {
		c, ok := columnNamed(cellText(cell))
		if !ok {
			continue
		}
		if h.positions[c] != absent {
			repeated = append(repeated, c)
		}
		h.positions[c] = i
	}
	return h, repeated
}

func (h header) missing() []string {
	var names []string
	for c := range columnCount {
		if h.positions[c] == absent {
			names = append(names, c.String())
		}
	}
	return names
}

// A headerSearch tries line after line as the header, with each separator.
type headerSearch struct {
	separators []string

	// The line that came closest, for the error message.
	closestLine    int
	closestMissing []string
}

func newHeaderSearch() *headerSearch {
	return &headerSearch{separators: []string{",", "\t", ";"}}
}

// try consumes the next record if it is the header.
func (s *headerSearch) try(lines *lineReader) (h header, found bool, err error) {
	first, _ := lines.peek(0)
	if declared := separatorLine.FindStringSubmatch(first.text); declared != nil {
		s.separators = slices.Insert(s.separators, 0, declared[1])
		return header{}, false, nil
	}
	for _, separator := range s.separators {
		rec, err := parseRecord(lines.peek, separator)
		if err != nil {
			continue // a title, or a header with another separator
		}
		h, repeated := readHeader(rec, separator)
		missing := h.missing()
		switch {
		case missing == nil && repeated != nil:
			return header{}, false, fmt.Errorf("the header names the column %s twice", repeated[0])
		case missing == nil:
			lines.skip(rec.lines)
			return h, true, nil
		case len(missing) < int(columnCount) && (s.closestLine == 0 || len(missing) < len(s.closestMissing)):
			s.closestLine, s.closestMissing = first.number, missing
		}
	}
	return header{}, false, nil
}

// failure explains why none of the lines that were tried is the header.
func (s *headerSearch) failure(tried []line) error {
	if s.closestLine != 0 {
		return fmt.Errorf("%w: line %d lacks %s", ErrNoHeader, s.closestLine, strings.Join(s.closestMissing, " and "))
	}
	if i := slices.IndexFunc(tried, func(l line) bool { return l.tooLong }); i >= 0 {
		return fmt.Errorf("%w: line %d: %w", ErrNoHeader, tried[i].number, errRowTooLong)
	}
	return fmt.Errorf("%w: put one above the rows, after at most %d title rows, parted by commas, tabs or semicolons",
		ErrNoHeader, maxTitleRows)
}
