// Package statement defines the text that a card or a phone signs. It names
// the server, the purpose, the element or service, and a single-use challenge,
// so a signature is good for nothing else.
package statement

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/kind"
)

// A Statement is five lines of ASCII after a heading, each ended by LF.
type Statement struct {
	Server    string
	Purpose   string
	Target    string // "element" or "service", a space, and its id; or "none"
	Kinds     string // the kinds of certificate concerned, parted by a space
	Challenge string
}

const heading = "Inro statement 1\n"

// ForApplication is what authorises a procedure. The element may be empty.
func ForApplication(server, purpose string, element id.Element, kinds []kind.Kind, challenge string) Statement {
	target := "none"
	if element != "" {
		target = "element " + string(element)
	}
	names := make([]string, len(kinds))
	for i, k := range kinds {
		names[i] = string(k)
	}
	return Statement{server, purpose, target, strings.Join(names, " "), challenge}
}

// ForLogin is what approves a login.
func ForLogin(server string, service id.Service, challenge string) Statement {
	return Statement{server, "login", "service " + service.String(), string(kind.Auth), challenge}
}

type line struct {
	label string
	value *string
}

func (s *Statement) lines() []line {
	return []line{{"server", &s.Server}, {"purpose", &s.Purpose}, {"target", &s.Target}, {"kinds", &s.Kinds}, {"challenge", &s.Challenge}}
}

// Bytes is the text to sign.
func (s Statement) Bytes() []byte {
	text := []byte(heading)
	for _, l := range s.lines() {
		text = fmt.Appendf(text, "%s: %s\n", l.label, *l.value)
	}
	return text
}

// CRLF is the text as S/MIME tools sign it when they are not told that it is binary.
func (s Statement) CRLF() []byte { return bytes.ReplaceAll(s.Bytes(), []byte("\n"), []byte("\r\n")) }

// ErrNotAStatement means that something else was signed.
var ErrNotAStatement = errors.New("the signed content is not an Inro statement")

// Parse reads what Bytes or CRLF wrote.
func Parse(text []byte) (Statement, error) {
	var s Statement
	rest, ok := strings.CutPrefix(strings.ReplaceAll(string(text), "\r\n", "\n"), heading)
	for _, l := range s.lines() {
		if ok {
			rest, ok = strings.CutPrefix(rest, l.label+": ")
		}
		if ok {
			*l.value, rest, ok = strings.Cut(rest, "\n")
		}
	}
	if !ok || rest != "" {
		return Statement{}, ErrNotAStatement
	}
	return s, nil
}
