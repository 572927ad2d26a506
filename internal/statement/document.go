package statement

import (
	"fmt"
	"strings"

	"github.com/inro-pki/inro/internal/id"
)

// DocumentHint begins the signed content hint of every signature that a phone
// makes over a document. A service chooses the document, and may give only its
// digest, so the hint is what keeps it from having a statement signed.
const DocumentHint = "Inro document 1\n"

// HintFor is the content hint of a signature that a service has asked for.
func HintFor(server string, service id.Service, challenge string) string {
	return hintStart(server, service) + "challenge: " + challenge + "\n"
}

func hintStart(server string, service id.Service) string {
	return fmt.Sprintf("%sserver: %s\nservice: %s\n", DocumentHint, server, service)
}

// AskedByOther reports whether a content hint names another service or server.
func AskedByOther(hint, server string, service id.Service) bool {
	return IsDocument(hint) && hint != DocumentHint && !strings.HasPrefix(hint, hintStart(server, service))
}

// IsDocument reports whether a content hint marks a document's signature.
func IsDocument(hint string) bool { return strings.HasPrefix(hint, DocumentHint) }
