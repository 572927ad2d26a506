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

// A Statement is five or six lines of ASCII after a heading, each ended by LF.
type Statement struct {
	Server    string
	Purpose   string
	Target    string // "element" or "service", a space, and its id; or "none"
	Kinds     string // the kinds of certificate concerned, parted by a space
	Challenge string
	Items     string // what the holder releases, parted by spaces; the line is left out if empty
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
	return Statement{server, purpose, target, strings.Join(names, " "), challenge, ""}
}

// ForLogin is what approves a login.
func ForLogin(server string, service id.Service, challenge string, biometric bool, released []string) Statement {
	purpose := "login"
	if biometric {
		purpose = "login-biometric"
	}
	return ForService(server, purpose, service, kind.Auth, challenge, released)
}

// ForService is what a holder declares to a service.
func ForService(server, purpose string, service id.Service, k kind.Kind, challenge string, items []string) Statement {
	return Statement{server, purpose, "service " + service.String(), string(k), challenge, strings.Join(items, " ")}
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
	if s.Items != "" {
		text = fmt.Appendf(text, "items: %s\n", s.Items)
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
	if items, listed := strings.CutPrefix(rest, "items: "); ok && listed {
		s.Items, rest, ok = strings.Cut(items, "\n")
		ok = ok && s.Items != ""
	}
	if !ok || rest != "" {
		return Statement{}, ErrNotAStatement
	}
	return s, nil
}
