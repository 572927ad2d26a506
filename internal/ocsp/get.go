package ocsp

import (
	"encoding/base64"
	"fmt"
	"net/url"
	"strings"
)

// maxPathSize leaves room for the largest request with every character escaped.
const maxPathSize = 5 * MaxRequestSize

// toStandardBase64 undoes base64url, a "+" that became a space on its way, and
// the line breaks of MIME encoders.
var toStandardBase64 = strings.NewReplacer("-", "+", "_", "/", " ", "+", "\r", "", "\n", "")

// DecodeGET returns the DER of a request sent by GET (RFC 6960, appendix A.1).
// It takes what follows the responder's URL in the escaped path, before any
// router has cleaned it: "//" is ordinary base64. Either alphabet is accepted,
// escaped or not and padded or not. Every error is an [ErrMalformed].
func DecodeGET(escapedPath string) ([]byte, error) {
	if len(escapedPath) > maxPathSize {
		return nil, errRequestTooLarge
	}
	text, err := url.PathUnescape(escapedPath)
	if err != nil {
		return nil, fmt.Errorf("%w: unescaping the path: %w", ErrMalformed, err)
	}
	// The base64 of a SEQUENCE starts with "M", so leading slashes can only
	// come from joining the URL.
	text = strings.TrimLeft(text, "/")
	text = strings.TrimRight(toStandardBase64.Replace(text), "=")
	der, err := base64.RawStdEncoding.DecodeString(text)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w: decoding the path: %w", ErrMalformed, err)
	case len(der) == 0:
		return nil, malformed("the path holds no request")
	case len(der) > MaxRequestSize:
		return nil, errRequestTooLarge
	}
	return der, nil
}
