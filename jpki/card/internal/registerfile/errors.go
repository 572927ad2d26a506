package registerfile

import (
	"errors"
	"fmt"
	"strings"
)

// Faults of a file as a whole.
var (
	ErrNoHeader = errors.New("the card register has no header naming the columns holder, sign_serial and auth_serial")
	ErrNoRows   = errors.New("the card register has no rows")
)

var errRowTooLong = fmt.Errorf("the row is longer than %d KiB", maxRowBytes>>10)

const maxLineErrors = 20

// A LineError says what is wrong with one row. It repeats none of its values.
type LineError struct {
	Line    int    `json:"line"`
	Message string `json:"message"`
}

// Errors lists the bad rows of a file.
type Errors struct {
	Lines []LineError // the first 20
	Count int         // of all bad rows
}

// Error returns a single line of text.
func (e *Errors) Error() string {
	var text strings.Builder
	if e.Count == 1 {
		text.WriteString("the card register has 1 bad row")
	} else {
		fmt.Fprintf(&text, "the card register has %d bad rows", e.Count)
	}
	separator := ": "
	for _, bad := range e.Lines {
		fmt.Fprintf(&text, "%sline %d: %s", separator, bad.Line, bad.Message)
		separator = "; "
	}
	if more := e.Count - len(e.Lines); more > 0 {
		fmt.Fprintf(&text, "; and %d more", more)
	}
	return text.String()
}

func (e *Errors) add(line int, cause error) {
	e.Count++
	if len(e.Lines) < maxLineErrors {
		e.Lines = append(e.Lines, LineError{Line: line, Message: cause.Error()})
	}
}
