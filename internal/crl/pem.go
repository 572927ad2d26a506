package crl

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// RFC 7468, section 6.
const (
	pemBegin = "-----BEGIN X509 CRL-----"
	pemEnd   = "-----END X509 CRL-----"
)

// openPEM skips leading text and returns the decoded body. The body ends with
// io.EOF only once it is known that nothing but white space follows the armour.
func openPEM(r io.Reader) (io.Reader, error) {
	// Windows tools put a byte order mark first, and some write UTF-16.
	text := bufio.NewReaderSize(transform.NewReader(r, unicode.BOMOverride(transform.Nop)), bufferSize)
	found, err := skipPast(text, pemBegin)
	if err != nil {
		return nil, err
	}
	if !found {
		return nil, malformed("it is neither DER nor PEM labelled X509 CRL")
	}
	return base64.NewDecoder(base64.StdEncoding, &pemBody{text: text}), nil
}

// skipPast reads to the end of marker, or of text if there is none.
func skipPast(text *bufio.Reader, marker string) (found bool, err error) {
	for {
		window, err := text.Peek(text.Size())
		if i := bytes.Index(window, []byte(marker)); i >= 0 {
			_, err := text.Discard(i + len(marker))
			return true, err
		}
		if err != nil {
			return false, ignoreEOF(err)
		}
		if _, err := text.Discard(len(window) - len(marker)); err != nil {
			return false, err
		}
	}
}

// A pemBody yields the base64 up to the end line, without white space.
type pemBody struct {
	text *bufio.Reader
	err  error
}

func (p *pemBody) Read(out []byte) (n int, err error) {
	for n < len(out) && p.err == nil {
		c, err := p.text.ReadByte()
		switch {
		case err != nil:
			p.err = inputError(err)
		case c == pemEnd[0]:
			p.err = p.finish()
		case !isSpace(c):
			out[n] = c
			n++
		}
	}
	return n, p.err
}

// finish reads from the end line's second byte on, and returns io.EOF if all is well.
func (p *pemBody) finish() error {
	line := make([]byte, len(pemEnd)-1)
	if _, err := io.ReadFull(p.text, line); err != nil {
		return inputError(err)
	}
	if string(line) != pemEnd[1:] {
		return malformed("its PEM body is not closed by " + pemEnd)
	}
	for {
		c, err := p.text.ReadByte()
		if err != nil {
			return err
		}
		if !isSpace(c) {
			return p.refuseTrailer()
		}
	}
}

// refuseTrailer names what follows the armour, whose first byte has been read.
func (p *pemBody) refuseTrailer() error {
	second, err := skipPast(p.text, pemBegin[1:])
	switch {
	case err != nil:
		return err
	case second:
		return unsupported("the PEM file holds a second CRL; give each a file of its own")
	default:
		return errTrailingData
	}
}

func isSpace(c byte) bool { return c == ' ' || c == '\t' || c == '\r' || c == '\n' }

func ignoreEOF(err error) error {
	if err == io.EOF { //nolint:errorlint // a wrapped io.EOF is the caller's reader failing
		return nil
	}
	return err
}
