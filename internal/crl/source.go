package crl

import (
	"bufio"
	"encoding/base64"
	"errors"
	"fmt"
	"io"

	tag "golang.org/x/crypto/cryptobyte/asn1"
)

const bufferSize = 64 << 10

var errTooLarge = fmt.Errorf("%w: it is larger than %d bytes", ErrUnsupported, MaxSize)

// A readError is a failure of the caller's reader, which is no verdict on the
// CRL even if it is io.ErrUnexpectedEOF.
type readError struct{ err error }

func (e readError) Error() string { return "reading a CRL: " + e.err.Error() }
func (e readError) Unwrap() error { return e.err }

// A source is the caller's reader with its size bounded and its errors marked.
// The first error is final.
type source struct {
	r    io.Reader
	left int64
	err  error
}

func (s *source) Read(p []byte) (int, error) {
	if s.err != nil {
		return 0, s.err
	}
	n, err := s.r.Read(p)
	s.left -= int64(n)
	switch {
	case s.left < 0:
		n, s.err = 0, errTooLarge
	case err == io.EOF: // a wrapped io.EOF is a failure, not the end
		s.err = io.EOF
	case err != nil:
		s.err = readError{err}
	}
	return n, s.err
}

// open returns the DER of the CRL in r, which holds DER or PEM.
func open(r io.Reader, maxSize int64) (*bufio.Reader, error) {
	in := bufio.NewReaderSize(&source{r: r, left: maxSize}, bufferSize)
	start, err := in.Peek(2)
	if err != nil {
		return nil, inputError(err)
	}
	// Text may start with "0" too, but not with such a byte after it.
	if start[0] == byte(tag.SEQUENCE) && (start[1] >= longLength || isShortDER(in)) {
		return in, nil
	}
	body, err := openPEM(in)
	if err != nil {
		return nil, err
	}
	return bufio.NewReaderSize(body, bufferSize), nil
}

// isShortDER reports whether in is exactly as long as its short-form length says.
func isShortDER(in *bufio.Reader) bool {
	all, err := in.Peek(2 + longLength)
	return err != nil && len(all) == 2+int(all[1])
}

// inputError gives an error met while reading its meaning.
func inputError(err error) error {
	switch {
	case errors.As(err, new(readError)):
		return err
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return malformed("it is cut short")
	case errors.As(err, new(base64.CorruptInputError)):
		return malformed("its PEM body is not base64")
	default:
		return err
	}
}
