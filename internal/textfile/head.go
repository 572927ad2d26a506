package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"unicode/utf8"
)

// otherFormats are files that get handed over in place of text, by signature.
// The marks of UTF-32 must be tried before that of UTF-16, which one starts with.
var otherFormats = []struct{ signature, name, advice string }{
	{"PK\x03\x04", "an Excel workbook (.xlsx) or another ZIP archive", "save it as CSV or text, or unpack it"},
	{"\xd0\xcf\x11\xe0", "an old or password-protected Office document (.xls, .xlsx, .doc)", "save it as CSV or text"},
	{"\x1f\x8b", "compressed with gzip", "unpack it"},
	{"%PDF-", "a PDF document", "use the data that it was made from"},
	{"\xff\xfe\x00\x00", "UTF-32", "save it as UTF-8"},
	{"\x00\x00\xfe\xff", "UTF-32", "save it as UTF-8"},
}

var byteOrderMarks = []struct {
	mark    string
	charset *charset
}{
	{"\xef\xbb\xbf", utf8Text},
	{"\xff\xfe", utf16LE},
	{"\xfe\xff", utf16BE},
}

// detectFromHead returns the charset that the start of a file settles, or nil
// if it may still be UTF-8 or Shift_JIS.
func detectFromHead(head []byte) (set *charset, markLength int, err error) {
	for _, format := range otherFormats {
		if bytes.HasPrefix(head, []byte(format.signature)) {
			return nil, 0, fmt.Errorf("the file is %s; %s", format.name, format.advice)
		}
	}
	for _, bom := range byteOrderMarks {
		if bytes.HasPrefix(head, []byte(bom.mark)) {
			return bom.charset, len(bom.mark), nil
		}
	}
	if bytes.IndexByte(head, 0) < 0 {
		return nil, 0, nil
	}
	set, err = detectUTF16(head)
	return set, 0, err
}

// detectUTF16 finds the byte order from the zero halves of ASCII characters.
func detectUTF16(head []byte) (*charset, error) {
	var little, big asciiTally
	for i := 0; i+1 < len(head); i += 2 {
		little.add(head[i+1], head[i])
		big.add(head[i], head[i+1])
	}
	set, best, other := utf16LE, little, big
	if big.beats(little) {
		set, best, other = utf16BE, big, little
	}
	// A stray zero byte in other text must not turn all of it into kanji.
	const minASCIIShare = 8 // one character in so many
	if !best.beats(other) || best.characters < 2 || best.characters*minASCIIShare < len(head)/2 {
		return nil, errors.New("the file holds zero bytes, so it is binary, damaged, or in an encoding that needs a byte-order mark; save it as UTF-8")
	}
	return set, nil
}

// An asciiTally counts the ASCII that one byte order finds in a file.
type asciiTally struct{ lineEnds, characters int }

func (t *asciiTally) add(high, low byte) {
	if high != 0 || low == 0 || low >= utf8.RuneSelf {
		return
	}
	t.characters++
	if low == '\n' || low == '\r' {
		t.lineEnds++
	}
}

// beats trusts line ends most: in the wrong order, the ideographic space that
// pads Japanese columns reads as the digit 0.
func (t asciiTally) beats(other asciiTally) bool {
	if t.lineEnds != other.lineEnds {
		return t.lineEnds > other.lineEnds
	}
	return t.characters > other.characters
}
