package registerfile

import (
	"errors"
	"fmt"
	"strings"
)

// readCSV reads the rows below a header that has just been consumed.
func (f *file) readCSV(h header, titles []line) error {
	for _, title := range titles {
		if h.isRow(title) {
			// Sorting a sheet does this. Taken for a title, the row would be lost.
			f.bad.add(title.number, errors.New("the row stands above the header"))
		}
	}
	for {
		first, ok := f.lines.peek(0)
		if !ok {
			return nil
		}
		rec, err := parseRecord(f.lines.peek, h.separator)
		if err != nil {
			f.bad.add(first.number, err)
			f.lines.skip(1)
			continue
		}
		f.lines.skip(rec.lines)

		switch width := rec.width(); {
		case width == 0, h.isRepeatedBy(rec):
		case width > h.cells:
			// The cells may have shifted, putting a wrong value under a right name.
			f.bad.add(first.number, fmt.Errorf("the row has %d cells and the header %d: put quotes around a cell that holds %q",
				width, h.cells, h.separator))
		default:
			if err := f.accept(first.number, h.values(rec)); err != nil {
				return err
			}
		}
	}
}

func (h header) values(rec record) values {
	var v values
	for c, position := range h.positions {
		if position < len(rec.cells) {
			v[c] = cellText(rec.cells[position])
		}
	}
	return v
}

// isRepeatedBy recognises the header of a further file joined to the first.
func (h header) isRepeatedBy(rec record) bool {
	for want := range columnCount {
		position := h.positions[want]
		if position >= len(rec.cells) {
			return false
		}
		if got, ok := columnNamed(cellText(rec.cells[position])); !ok || got != want {
			return false
		}
	}
	return true
}

func (h header) isRow(l line) bool {
	rec, err := parseRecord(func(i int) (line, bool) { return l, i == 0 }, h.separator)
	if err != nil {
		return false
	}
	_, err = h.values(rec).row(l.number)
	return err == nil
}

// cellText removes the ="0123" or '0123 that keeps a cell as text in Excel.
func cellText(cell string) string {
	cell = strings.TrimFunc(cell, isPadding)
	if inner, ok := strings.CutPrefix(cell, `="`); ok && strings.HasSuffix(inner, `"`) {
		return strings.TrimSuffix(inner, `"`)
	}
	if inner, ok := strings.CutPrefix(cell, "'"); ok && !strings.HasSuffix(inner, "'") {
		return inner
	}
	return cell
}
