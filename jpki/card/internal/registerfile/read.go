// Package registerfile reads a card issuer's register from CSV or JSON Lines,
// as offices save them, in constant memory.
package registerfile

import (
	"fmt"
	"io"

	"github.com/inro-pki/inro/internal/serial"
	"github.com/inro-pki/inro/internal/textfile"
)

// A Row says that the card with these two certificates is the holder's.
type Row struct {
	Line       int // the physical line on which the row starts, from 1
	Holder     string
	Sign, Auth serial.Number
}

const (
	maxRowBytes     = 64 << 10 // as UTF-8, over all the lines of a row
	maxRowLines     = 100      // a quoted CSV cell may hold line breaks
	maxTitleRows    = 50       // above the header, not counting blank lines
	maxNesting      = 32       // of JSON, the row's own object included
	maxHolderLength = 128      // in characters
)

// Read calls each for every good row of r, in order. It tells CSV from JSON
// Lines by content, and takes the encodings of [textfile.NewReader].
//
// Every row needs a holder, a sign_serial and an auth_serial. The names may
// come in any order, case and width, with spaces or hyphens; others are ignored.
// CSV is parted by commas, tabs, semicolons or what a "sep=" line declares, and
// may have up to 50 title rows. A row holds at most 64 KiB on 100 lines, and
// JSON nests at most 32 deep.
//
// Bad rows do not stop the reading. They are returned together as an [*Errors],
// so a caller that wants all or nothing must be able to undo what each did.
// The other faults of a file wrap [ErrNoHeader], [ErrNoRows] or
// [textfile.ErrUndecodable]. An error from r or each stops the reading at once.
func Read(r io.Reader, each func(Row) error) error {
	f := file{lines: newLineReader(textfile.NewReader(r)), each: each}
	err := f.read()
	switch {
	case f.lines.err != nil:
		return fmt.Errorf("reading the card register: %w", f.lines.err)
	case err != nil:
		return err
	case f.bad.Count > 0:
		return &f.bad
	case !f.hasRows:
		return ErrNoRows
	}
	return nil
}

// A file is one reading in progress.
type file struct {
	lines   *lineReader
	each    func(Row) error
	hasRows bool
	bad     Errors
}

// read passes over title rows until a line shows the format, then reads the rest.
func (f *file) read() error {
	var (
		titles []line
		search = newHeaderSearch()
	)
	for len(titles) <= maxTitleRows {
		l, ok := f.lines.peek(0)
		if !ok {
			break
		}
		if l.isBlank() {
			f.lines.skip(1)
			continue
		}
		if err := checkNotJSONDocument(l); err != nil {
			f.bad.add(l.number, err)
			return nil
		}
		if startsJSONObject(l) {
			for _, title := range titles {
				f.bad.add(title.number, errNotObject)
			}
			return f.readJSONLines()
		}
		h, found, err := search.try(f.lines)
		if err != nil {
			f.bad.add(l.number, err)
			return nil
		}
		if found {
			return f.readCSV(h, titles)
		}
		titles = append(titles, l)
		f.lines.skip(1)
	}
	if len(titles) == 0 {
		return fmt.Errorf("%w: the file is empty", ErrNoRows)
	}
	return search.failure(titles)
}

// accept hands on the row with these values, or records why it is bad.
func (f *file) accept(line int, v values) error {
	row, err := v.row(line)
	if err != nil {
		f.bad.add(line, err)
		return nil
	}
	f.hasRows = true
	if err := f.each(row); err != nil {
		return fmt.Errorf("line %d: %w", line, err)
	}
	return nil
}
