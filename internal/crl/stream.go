package crl

import (
	"bufio"
	"fmt"
	"io"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"
)

const (
	// maxElementSize bounds what is held in memory at once: a name, an entry,
	// the extensions or the signature.
	maxElementSize = 64 << 10

	// longLength marks the long form of a length (X.690, section 8.1.3.5).
	longLength = 0x80
)

var errTrailingData = malformed("trailing data follows it")

// A stream reads DER piece by piece. It enters the three sequences that grow
// with the list, and hands out everything else as whole elements.
type stream struct {
	in     *bufio.Reader
	tee    io.Writer // receives every byte consumed
	offset int64
	ends   []int64 // of the sequences entered, outermost first
	buffer []byte
}

// more reports whether the innermost sequence has elements left.
func (s *stream) more() bool { return s.offset < s.ends[len(s.ends)-1] }

// at reports whether the innermost sequence continues with this tag. If the
// input fails, the read that follows says so.
func (s *stream) at(want tag.Tag) bool {
	if !s.more() {
		return false
	}
	next, err := s.in.Peek(1)
	return err == nil && tag.Tag(next[0]) == want
}

// enter consumes the tag and length of a sequence.
func (s *stream) enter(what string) error {
	header, length, err := s.peekHeader(tag.SEQUENCE, what)
	if err != nil {
		return err
	}
	if length > MaxSize {
		return errTooLarge
	}
	if _, err := s.consume(header); err != nil {
		return err
	}
	s.ends = append(s.ends, s.offset+length)
	return nil
}

// leave closes the innermost sequence, which must have been read to its end.
func (s *stream) leave(what string) error {
	if s.more() {
		if _, err := s.in.Peek(1); err != nil {
			return inputError(err)
		}
		return fmt.Errorf("%w: an unexpected field in %s at byte %d", ErrMalformed, what, s.offset)
	}
	s.ends = s.ends[:len(s.ends)-1]
	return nil
}

// element consumes a whole element. The result is valid until the next call.
func (s *stream) element(want tag.Tag, what string) (cryptobyte.String, error) {
	header, length, err := s.peekHeader(want, what)
	if err != nil {
		return nil, err
	}
	if length > maxElementSize {
		return nil, fmt.Errorf("%w: %s takes %d bytes; the limit is %d", ErrMalformed, what, length, maxElementSize)
	}
	return s.consume(header + int(length))
}

// finish returns nil if the input ends here.
func (s *stream) finish() error {
	_, err := s.in.Peek(1)
	if err == nil {
		return errTrailingData
	}
	if ignoreEOF(err) == nil {
		return nil
	}
	return inputError(err)
}

// peekHeader returns the sizes of the next element's header and content.
func (s *stream) peekHeader(want tag.Tag, what string) (header int, length int64, err error) {
	if len(s.ends) > 0 && !s.more() {
		return 0, 0, fmt.Errorf("%w: %s is missing", ErrMalformed, what)
	}
	start, err := s.in.Peek(2)
	if err != nil {
		return 0, 0, inputError(err)
	}
	if tag.Tag(start[0]) != want {
		return 0, 0, fmt.Errorf("%w: expected %s at byte %d", ErrMalformed, what, s.offset)
	}
	header, length = 2, int64(start[1])
	if length >= longLength {
		header += int(length - longLength)
		if start, err = s.in.Peek(header); err != nil {
			return 0, 0, inputError(err)
		}
		var ok bool
		if length, ok = decodeLongLength(start[2:]); !ok {
			return 0, 0, fmt.Errorf("%w: the length of %s at byte %d is not DER", ErrMalformed, what, s.offset)
		}
	}
	if len(s.ends) > 0 && s.offset+int64(header)+length > s.ends[len(s.ends)-1] {
		return 0, 0, fmt.Errorf("%w: %s at byte %d overruns its sequence", ErrMalformed, what, s.offset)
	}
	return header, length, nil
}

// decodeLongLength refuses indefinite and padded lengths (X.690, section 10.1)
// and those that could overflow.
func decodeLongLength(digits []byte) (length int64, ok bool) {
	if len(digits) == 0 || len(digits) > 7 || digits[0] == 0 {
		return 0, false
	}
	for _, digit := range digits {
		length = length<<8 | int64(digit)
	}
	return length, length >= longLength
}

func (s *stream) consume(n int) ([]byte, error) {
	if cap(s.buffer) < n {
		s.buffer = make([]byte, n)
	}
	piece := s.buffer[:n]
	if _, err := io.ReadFull(s.in, piece); err != nil {
		return nil, inputError(err)
	}
	s.offset += int64(n)
	_, err := s.tee.Write(piece)
	return piece, err
}
