package registerfile

import (
	"errors"
	"fmt"
	"strings"
)

var (
	errUnclosedQuote  = fmt.Errorf("a quotation mark is not closed within %d lines and %d KiB", maxRowLines, maxRowBytes>>10)
	errTextAfterQuote = errors.New("a quotation mark is not closed, or text follows the closing one")
)

// A record is one CSV row.
type record struct {
	cells []string
	lines int // how many physical lines it covers
}

// A lineSource gives the lines from a record's first on, as lineReader.peek does.
type lineSource func(i int) (line, bool)

// parseRecord reads a record as in RFC 4180, but lets spaces stand around a
// quoted cell and quotes inside an unquoted one, which Excel's ="0123" needs.
// With encoding/csv that takes LazyQuotes, under which a stray quote swallows
// the following rows without an error.
func parseRecord(source lineSource, separator string) (record, error) {
	first, _ := source(0)
	if first.tooLong {
		return record{}, errRowTooLong
	}
	p := recordParser{source: source, rest: first.text, lines: 1, size: len(first.text)}
	isSpace := func(r rune) bool { return isPadding(r) && string(r) != separator }
	var cells []string
	for more := true; more; {
		var cell string
		if opened, ok := strings.CutPrefix(strings.TrimLeftFunc(p.rest, isSpace), `"`); ok {
			p.rest = opened
			if cell, ok = p.quotedCell(); !ok {
				return record{}, errUnclosedQuote
			}
			var after string
			if after, p.rest, more = strings.Cut(p.rest, separator); strings.TrimFunc(after, isPadding) != "" {
				return record{}, errTextAfterQuote
			}
		} else {
			cell, p.rest, more = strings.Cut(p.rest, separator)
		}
		cells = append(cells, cell)
	}
	return record{cells: cells, lines: p.lines}, nil
}

type recordParser struct {
	source lineSource
	rest   string // of the current line
	lines  int
	size   int
}

// quotedCell reads from after an opening quote to after the closing one.
func (p *recordParser) quotedCell() (string, bool) {
	var cell strings.Builder
	for {
		text, rest, found := strings.Cut(p.rest, `"`)
		cell.WriteString(text)
		switch {
		case !found:
			if !p.nextLine() {
				return "", false
			}
			cell.WriteByte('\n')
		case strings.HasPrefix(rest, `"`):
			cell.WriteByte('"')
			p.rest = rest[1:]
		default:
			p.rest = rest
			return cell.String(), true
		}
	}
}

func (p *recordParser) nextLine() bool {
	if p.lines == maxRowLines {
		return false
	}
	l, ok := p.source(p.lines)
	p.rest, p.lines, p.size = l.text, p.lines+1, p.size+len(l.text)
	return ok && !l.tooLong && p.size <= maxRowBytes
}

// width returns the number of cells up to the last that is not blank.
func (r record) width() int {
	n := len(r.cells)
	for n > 0 && strings.TrimFunc(r.cells[n-1], isPadding) == "" {
		n--
	}
	return n
}
