package registerfile

import (
	"bufio"
	"bytes"
	"io"
	"slices"
	"strings"
)

// A line is a physical line without its ending.
type line struct {
	number  int
	text    string // empty if tooLong
	tooLong bool
}

func (l line) trimmed() string { return strings.TrimFunc(l.text, isPadding) }

func (l line) isBlank() bool { return !l.tooLong && l.trimmed() == "" }

// A lineReader splits text at LF, CRLF and CR. It can look ahead, so that a
// quote that is never closed costs one row and not those after it.
type lineReader struct {
	source  *bufio.Reader
	ahead   []line
	buffer  []byte
	count   int
	afterCR bool
	done    bool
	err     error // why the text ended early
}

func newLineReader(r io.Reader) *lineReader {
	return &lineReader{source: bufio.NewReader(r)}
}

// peek returns the line that is i after the next one, or false if the text
// ends before it.
func (r *lineReader) peek(i int) (line, bool) {
	for len(r.ahead) <= i {
		l, ok := r.scan()
		if !ok {
			return line{}, false
		}
		r.ahead = append(r.ahead, l)
	}
	return r.ahead[i], true
}

// skip drops n lines that peek has returned.
func (r *lineReader) skip(n int) { r.ahead = slices.Delete(r.ahead, 0, n) }

func (r *lineReader) scan() (line, bool) {
	r.buffer = r.buffer[:0]
	for {
		chunk := r.buffered()
		if chunk == nil {
			// A line that an error cut short could pass for a row with a shorter serial.
			if r.err != nil || len(r.buffer) == 0 {
				return line{}, false
			}
			return r.finishLine(), true
		}
		if r.afterCR && chunk[0] == '\n' {
			r.afterCR = false
			r.discard(1)
			continue
		}
		end := bytes.IndexAny(chunk, "\r\n")
		r.afterCR = end >= 0 && chunk[end] == '\r'
		if end < 0 {
			r.keep(chunk)
			r.discard(len(chunk))
			continue
		}
		r.keep(chunk[:end])
		r.discard(end + 1)
		return r.finishLine(), true
	}
}

// buffered returns the next bytes without consuming them, or nil at the end.
func (r *lineReader) buffered() []byte {
	if r.done {
		return nil
	}
	if _, err := r.source.Peek(1); err != nil {
		r.done = true
		if err != io.EOF {
			r.err = err
		}
		return nil
	}
	chunk, _ := r.source.Peek(r.source.Buffered()) // cannot fail for what is buffered
	return chunk
}

func (r *lineReader) discard(n int) {
	_, _ = r.source.Discard(n) // cannot fail for what is buffered
}

// keep stops storing a line once it is known to be too long.
func (r *lineReader) keep(part []byte) {
	if len(r.buffer) <= maxRowBytes {
		r.buffer = append(r.buffer, part...)
	}
}

func (r *lineReader) finishLine() line {
	r.count++
	if len(r.buffer) > maxRowBytes {
		return line{number: r.count, tooLong: true}
	}
	return line{number: r.count, text: string(r.buffer)}
}
