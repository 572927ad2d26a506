package registerfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strings"
)

var (
	objectStart = regexp.MustCompile(`^\{\s*["'}]`)

	// documentStart matches an array of objects or an indented object, and not
	// a title such as [draft].
	documentStart = regexp.MustCompile(`^(\{$|\[\s*($|\{|\]$))`)

	// The errors of encoding/json quote the input, so they are not passed on.
	errNotObject = errors.New("the line is not one complete JSON object")
)

func startsJSONObject(l line) bool { return objectStart.MatchString(l.trimmed()) }

func checkNotJSONDocument(l line) error {
	if documentStart.MatchString(l.trimmed()) {
		return errors.New("the file is a JSON array or indented JSON, not JSON Lines: write one object on each line")
	}
	return nil
}

func (f *file) readJSONLines() error {
	for {
		l, ok := f.lines.peek(0)
		if !ok {
			return nil
		}
		f.lines.skip(1)
		if l.isBlank() {
			continue
		}
		v, err := parseObject(l)
		if err != nil {
			f.bad.add(l.number, err)
			continue
		}
		if err := f.accept(l.number, v); err != nil {
			return err
		}
	}
}

// parseObject walks the keys itself, because unmarshalling would let a repeated
// key silently replace the earlier value.
func parseObject(l line) (values, error) {
	text := l.trimmed()
	switch {
	case l.tooLong:
		return values{}, errRowTooLong
	case nesting(text) > maxNesting:
		return values{}, fmt.Errorf("the JSON is nested more than %d deep", maxNesting)
	case !strings.HasPrefix(text, "{") || !json.Valid([]byte(text)):
		return values{}, errNotObject
	}
	decoder := json.NewDecoder(strings.NewReader(text))
	if _, err := decoder.Token(); err != nil {
		return values{}, errNotObject
	}
	var (
		v    values
		seen [columnCount]bool
	)
	for decoder.More() {
		var raw json.RawMessage
		key, err := decoder.Token()
		name, isString := key.(string)
		if err != nil || !isString || decoder.Decode(&raw) != nil {
			return values{}, errNotObject
		}
		c, ok := columnNamed(name)
		if !ok {
			continue
		}
		if seen[c] {
			return values{}, fmt.Errorf("%s: the key is there twice", c)
		}
		seen[c] = true
		if v[c], err = valueText(c, raw); err != nil {
			return values{}, fmt.Errorf("%s: %w", c, err)
		}
	}
	for c := range columnCount {
		if !seen[c] {
			return values{}, fmt.Errorf("%s: the key is missing", c)
		}
	}
	return v, nil
}

// valueText reads a string, null as empty, or a whole number as a holder.
func valueText(c column, raw json.RawMessage) (string, error) {
	isNumber := raw[0] == '-' || (raw[0] >= '0' && raw[0] <= '9')
	switch {
	case isNumber && c != holderColumn:
		return "", errors.New("a JSON number could be hex or decimal: write the serial in hex, in quotes")
	case isNumber && !strings.ContainsAny(string(raw), "-.eE"):
		return string(raw), nil
	}
	var text string
	if json.Unmarshal(raw, &text) != nil {
		return "", errors.New("the value is not a JSON string")
	}
	return text, nil
}

// nesting returns how deep the brackets outside strings go.
func nesting(text string) int {
	depth, deepest, inString := 0, 0, false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '"':
			inString = !inString
		case inString:
			if c == '\\' {
				i++
			}
		case c == '{' || c == '[':
			depth++
			deepest = max(deepest, depth)
		case c == '}' || c == ']':
			depth--
		}
	}
	return deepest
}
