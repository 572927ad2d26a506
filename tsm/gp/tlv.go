package gp

import (
	"bytes"
	"fmt"
	"slices"
)

// A Tag is a BER-TLV tag of one to three bytes, such as 0x4F or 0x9F70.
type Tag uint32

// A TLV is one BER-TLV data object.
type TLV struct {
	Tag   Tag
	Value []byte
}

// TLVs are the data objects of one level, in order.
type TLVs []TLV

// Encode makes the data object whose value is the parts joined.
func Encode(tag Tag, parts ...[]byte) []byte {
	head := bytes.TrimLeft([]byte{byte(tag >> 16), byte(tag >> 8)}, "\x00")
	return slices.Concat(head, []byte{byte(tag)}, lv(slices.Concat(parts...)))
}

// lv prefixes a value with its BER length.
func lv(value []byte) []byte {
	var length []byte
	switch n := len(value); {
	case n < 0x80:
		length = []byte{byte(n)}
	case n <= 0xFF:
		length = []byte{0x81, byte(n)}
	case n <= 0xFFFF:
		length = []byte{0x82, byte(n >> 8), byte(n)}
	default:
		length = []byte{0x83, byte(n >> 16), byte(n >> 8), byte(n)}
	}
	return append(length, value...)
}

// ParseTLVs reads one level of data objects. It never descends, so nesting
// costs nothing. Values alias data.
func ParseTLVs(data []byte) (TLVs, error) {
	var all TLVs
	for len(data) > 0 {
		tag, rest, err := cutTag(data)
		if err != nil {
			return nil, err
		}
		var value []byte
		if value, data, err = CutLV(rest); err != nil {
			return nil, fmt.Errorf("tag %X: %w", tag, err)
		}
		all = append(all, TLV{tag, value})
	}
	return all, nil
}

func cutTag(data []byte) (Tag, []byte, error) {
	tag, n := Tag(data[0]), 1
	for more := data[0]&0x1F == 0x1F; more; n++ {
		if n == len(data) || n == 3 {
			return 0, nil, fmt.Errorf("%w TLV: tag is cut short or over three bytes", ErrMalformed)
		}
		tag, more = tag<<8|Tag(data[n]), data[n]&0x80 != 0
	}
	return tag, data[n:], nil
}

// CutLV splits a value with a BER length off the front of data. A lone 80
// means 128, as GPCS 11.1.5 asks.
func CutLV(data []byte) (value, rest []byte, err error) {
	if len(data) == 0 {
		return nil, nil, fmt.Errorf("%w TLV: no length", ErrMalformed)
	}
	length, rest := int(data[0]), data[1:]
	if size := length - 0x80; size > 0 {
		if size > 3 || size > len(rest) {
			return nil, nil, fmt.Errorf("%w TLV: length is cut short or over three bytes", ErrMalformed)
		}
		length = 0
		for _, b := range rest[:size] {
			length = length<<8 | int(b)
		}
		rest = rest[size:]
	}
	if length > len(rest) {
		return nil, nil, fmt.Errorf("%w TLV: length is %d and %d bytes follow", ErrMalformed, length, len(rest))
	}
	return rest[:length:length], rest[length:], nil
}

// Find returns the value of the first object with the tag.
func (all TLVs) Find(tag Tag) (value []byte, ok bool) {
	for _, t := range all {
		if t.Tag == tag {
			return t.Value, true
		}
	}
	return nil, false
}
