// Package kind names JPKI's two kinds of key and certificate, which every
// layer from the applet to the API must tell apart.
package kind

// A Kind is Sign or Auth.
type Kind string

const (
	// Sign is 署名用: it signs documents, and its certificate names the holder.
	Sign Kind = "sign"
	// Auth is 利用者証明用: it signs the holder in, and says nothing about them.
	Auth Kind = "auth"
)

// Both lists the kinds, Sign first.
func Both() []Kind { return []Kind{Sign, Auth} }

// A Pair holds one value for each kind.
type Pair[T any] struct {
	Sign T `json:"sign" toml:"sign"`
	Auth T `json:"auth" toml:"auth"`
}

// Of returns the place of a kind's value.
func (p *Pair[T]) Of(k Kind) *T {
	switch k {
	case Sign:
		return &p.Sign
	case Auth:
		return &p.Auth
	}
	panic("kind: no such kind: " + string(k))
}
