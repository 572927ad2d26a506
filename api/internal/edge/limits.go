package edge

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"time"

	"github.com/inro-pki/inro/internal/fault"
)

// The limits on a request. The largest real one, a report on the loading of an
// applet, has some 10 KiB and is four levels deep.
const (
	MaxBody  = 256 << 10
	MaxDepth = 16
	Timeout  = 30 * time.Second
)

// Faults of the limits.
var (
	ErrTooLarge = fault.New(fault.TooLarge, "body_too_large", "the request's body is too large")
	ErrTooDeep  = fault.New(fault.Malformed, "body_too_deep", "the request's JSON is nested too deeply")
)

// Limits reads the whole body of a request before the handler sees it, refuses
// one that is too large or too deep, and bounds the handler's time.
func Limits(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := readBody(w, r)
		if err != nil {
			Fail(w, r, err)
			return
		}
		ctx, cancel := context.WithTimeout(r.Context(), Timeout)
		defer cancel()
		r = r.WithContext(ctx)
		r.Body = io.NopCloser(bytes.NewReader(body))
		next.ServeHTTP(w, r)
	})
}

func readBody(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	tooLarge := ErrTooLarge.Withf("the limit is %d bytes", MaxBody)
	if r.ContentLength > MaxBody {
		return nil, tooLarge
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, MaxBody))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, tooLarge
	}
	if err != nil {
		return nil, ErrMalformed.Withf("its body was cut short")
	}
	body = bytes.TrimPrefix(body, []byte("\uFEFF"))
	if tooDeep(body) {
		return nil, ErrTooDeep.Withf("the limit is %d levels", MaxDepth)
	}
	return body, nil
}

// tooDeep measures anything that begins like JSON, whatever type it claims to have.
func tooDeep(body []byte) bool {
	body = bytes.TrimLeft(body, " \t\r\n")
	if len(body) == 0 || body[0] != '{' && body[0] != '[' {
		return false
	}
	depth, inString := 0, false
	for i := 0; i < len(body); i++ {
		switch c := body[i]; {
		case inString && c == '\\':
			i++
		case c == '"':
			inString = !inString
		case inString:
		case c == '{' || c == '[':
			if depth++; depth > MaxDepth {
				return true
			}
		case c == '}' || c == ']':
			depth--
		}
	}
	return false
}
