package textfile

import (
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
)

// A charset is an encoding together with what to tell a user when it fails.
type charset struct {
	name        string
	encoding    encoding.Encoding
	likelyCause string
}

const (
	supported = "UTF-8, UTF-16 or Shift_JIS"
	damaged   = "the file is cut short, mixes encodings, or lost characters (U+FFFD) in an earlier conversion"
)

var (
	utf8Text = &charset{"UTF-8", unicode.UTF8, damaged}
	utf16LE  = &charset{"UTF-16", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), damaged}
	utf16BE  = &charset{"UTF-16", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), damaged}
	shiftJIS = &charset{
		"Shift_JIS", japanese.ShiftJIS,
		"the file is in another encoding, is damaged, or holds a user-defined character (外字); save it as UTF-8",
	}
)
