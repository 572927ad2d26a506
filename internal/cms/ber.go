package cms

import (
	"fmt"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"
)

// X.690, sections 8.1.2 and 8.1.3.
const (
	constructedBit   = 0x20
	highTagNumber    = 0x1F
	indefiniteLength = 0x80
	reservedLength   = 0xFF
)

var errTruncated = malformed("a value is cut short")

// normalise rewrites the one BER value in ber with definite, minimal lengths
// and with chunked octet strings joined. It leaves the order of sets alone,
// since a signature may depend on it.
func normalise(ber cryptobyte.String) ([]byte, error) {
	if !ber.PeekASN1Tag(tag.SEQUENCE) {
		return nil, malformed("neither BER nor PEM")
	}
	t, content, err := readBER(&ber, 1)
	if err != nil {
		return nil, err
	}
	if !ber.Empty() {
		return nil, fmt.Errorf("%w: %d trailing bytes", ErrMalformed, len(ber))
	}
	return appendDER(nil, t, content)
}

// readBER takes one value from s and returns its tag and content as in DER.
func readBER(s *cryptobyte.String, depth int) (t tag.Tag, content []byte, err error) {
	if depth > MaxDepth {
		return 0, nil, fmt.Errorf("%w: more than %d levels", ErrTooDeep, MaxDepth)
	}
	var identifier, firstLength uint8
	if !s.ReadUint8(&identifier) || !s.ReadUint8(&firstLength) {
		return 0, nil, errTruncated
	}
	t = tag.Tag(identifier)
	constructed := identifier&constructedBit != 0
	switch {
	case identifier == 0:
		return 0, nil, malformed("a stray end-of-contents mark")
	case identifier&highTagNumber == highTagNumber:
		return 0, nil, malformed("a tag number above 30, which CMS does not use")
	case firstLength == indefiniteLength && !constructed:
		return 0, nil, malformed("a primitive value of indefinite length")
	case firstLength == indefiniteLength:
		return readMembers(s, t, depth, readEndOfContents)
	}
	body, err := readDefinite(s, firstLength)
	if err != nil || !constructed {
		return t, body, err
	}
	return readMembers(&body, t, depth, (*cryptobyte.String).Empty)
}

// readDefinite takes the rest of a definite length, which may be padded with
// zeros, and then that many bytes.
func readDefinite(s *cryptobyte.String, first uint8) (cryptobyte.String, error) {
	if first == reservedLength {
		return nil, malformed("a length of the reserved form")
	}
	length := int64(first)
	if first > indefiniteLength {
		var digits []byte
		if !s.ReadBytes(&digits, int(first-indefiniteLength)) {
			return nil, errTruncated
		}
		length = 0
		for _, digit := range digits {
			if length = length<<8 | int64(digit); length > int64(len(*s)) {
				return nil, errTruncated
			}
		}
	}
	var body []byte
	if !s.ReadBytes(&body, int(length)) {
		return nil, errTruncated
	}
	return body, nil
}

func readEndOfContents(s *cryptobyte.String) bool {
	return len(*s) >= 2 && (*s)[0] == 0 && (*s)[1] == 0 && s.Skip(2)
}

// readMembers takes the members of a constructed value until done says so.
func readMembers(s *cryptobyte.String, t tag.Tag, depth int, done func(*cryptobyte.String) bool) (tag.Tag, []byte, error) {
	chunked := t == tag.OCTET_STRING.Constructed()
	var content []byte
	for !done(s) {
		memberTag, member, err := readBER(s, depth+1)
		switch {
		case err != nil:
		case !chunked:
			content, err = appendDER(content, memberTag, member)
		case memberTag == tag.OCTET_STRING:
			content = append(content, member...)
		default:
			err = malformed("a chunk of an octet string has another type")
		}
		if err != nil {
			return 0, nil, err
		}
	}
	if chunked {
		t = tag.OCTET_STRING
	}
	return t, content, nil
}

func appendDER(out []byte, t tag.Tag, content []byte) ([]byte, error) {
	b := cryptobyte.NewBuilder(out)
	b.AddASN1(t, func(b *cryptobyte.Builder) { b.AddBytes(content) })
	der, err := b.Bytes()
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	return der, nil
}
