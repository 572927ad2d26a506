package textfile

import (
	"bytes"
	"errors"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/transform"
)

// detectUnmarked chooses between UTF-8 and Shift_JIS for a sample that is not
// all ASCII. Shift_JIS gives some reading to most bytes, so merely decoding
// without an error does not show that a file is in it.
func detectUnmarked(sample []byte, atEOF bool) (*charset, error) {
	if !atEOF {
		sample = withoutCutCharacter(sample)
	}
	if utf8.Valid(sample) {
		if mayBeHalfWidthKana([]rune(string(sample))) {
			return nil, errors.New("the text could be UTF-8 or half-width katakana in Shift_JIS; save it as UTF-8 with a byte-order mark")
		}
		return utf8Text, nil
	}
	if startsWithJapaneseUTF8(sample[asciiPrefix(sample):]) {
		return utf8Text, nil // damaged further on, which decoding will report by line
	}
	if mayBeEUCJP(sample) {
		return nil, errors.New("the text could be EUC-JP, which is not supported, or half-width katakana in Shift_JIS; save it as UTF-8")
	}
	if !readsAsJapanese(decodeSample(japanese.ShiftJIS, sample)) {
		return nil, errors.New("the file seems to be in an encoding other than " + supported + ", such as Windows-1252; save it as UTF-8")
	}
	return shiftJIS, nil
}

func withoutCutCharacter(sample []byte) []byte {
	for i := len(sample) - 1; i >= 0 && i > len(sample)-utf8.UTFMax; i-- {
		if !utf8.FullRune(sample[i:]) {
			return sample[:i]
		}
	}
	return sample
}

// decodeSample leaves out a character that the end of sample cuts in two.
func decodeSample(enc encoding.Encoding, sample []byte) []rune {
	text := make([]byte, maxGrowth*len(sample))
	n, _, err := enc.NewDecoder().Transform(text, sample, false)
	if err != nil && !errors.Is(err, transform.ErrShortSrc) {
		return []rune{utf8.RuneError}
	}
	return bytes.Runes(text[:n])
}

// mayBeHalfWidthKana reports whether all of the UTF-8 outside ASCII could be
// pairs of Shift_JIS katakana (A1 to DF each), as "ý" is ﾃｽ. Latin-1 symbols,
// and Latin letters within a word, are taken at face value.
func mayBeHalfWidthKana(text []rune) bool {
	const lastLatin1Symbol, lastTwoByteRune, lowestKanaBits = 0xBF, 0x7FF, 0xA1 & 0x3F
	for i, c := range text {
		switch {
		case c <= unicode.MaxASCII:
		case c <= lastLatin1Symbol, c > lastTwoByteRune, c&0x3F < lowestKanaBits,
			unicode.Is(unicode.Latin, c) && touches(text, i, isASCIILetter):
			return false
		}
	}
	return true
}

// mayBeEUCJP relies on Shift_JIS starting its kana and common kanji with bytes
// from 81 to 9F, which EUC-JP all but avoids.
func mayBeEUCJP(sample []byte) bool {
	const singleShift2 = 0x8E // precedes a half-width katakana in EUC-JP
	var others, shifts int
	for _, b := range sample {
		if b == singleShift2 {
			shifts++
		} else if b >= utf8.RuneSelf {
			others++
		}
	}
	if others <= shifts {
		return false // kanji of Shift_JIS that start with 8E are likelier
	}
	found := false
	for _, c := range decodeSample(japanese.EUCJP, sample) {
		if c == utf8.RuneError {
			return false
		}
		found = found || c > unicode.MaxASCII
	}
	return found
}

// readsAsJapanese tells Shift_JIS from a Western code page, whose accents and
// symbols decode as lone half-width katakana, or lone kanji within Latin words.
func readsAsJapanese(text []rune) bool {
	for i, c := range text {
		switch {
		case !isJapanese(c):
		case touches(text, i, isJapanese):
			return true
		case unicode.Is(unicode.Han, c):
			if !touches(text, i, isASCIILetter) {
				return true
			}
		case c < '｡' || c > 'ﾟ':
			return true
		}
	}
	return false
}

// indexUTF8Line returns the start of the first line that is Japanese in UTF-8,
// or -1. Shift_JIS would make other kanji of it, often without an error.
func indexUTF8Line(chunk []byte) int {
	for start := 0; start < len(chunk); {
		line := chunk[start:]
		if end := bytes.IndexAny(line, "\r\n"); end >= 0 {
			line = line[:end]
		}
		if utf8.Valid(line) {
			for i := range string(line) {
				if line[i] >= utf8.RuneSelf && startsWithJapaneseUTF8(line[i:]) {
					return start
				}
			}
		}
		start += len(line) + 1
	}
	return -1
}

// startsWithJapaneseUTF8 asks for two characters, since Shift_JIS does spell a
// single one now and then.
func startsWithJapaneseUTF8(b []byte) bool {
	first, size := utf8.DecodeRune(b)
	second, _ := utf8.DecodeRune(b[size:])
	return isJapanese(first) && isJapanese(second)
}

func isJapanese(c rune) bool {
	return (c >= 0x2190 && c <= 0x266F) || // arrows, circled digits and shapes
		(c >= 0x3000 && c <= 0x33FF) || // punctuation, kana and squared words
		(c >= 0x4E00 && c <= 0x9FFF) || (c >= 0xF900 && c <= 0xFAFF) || // kanji
		(c >= 0xFF01 && c <= 0xFFEF) || // full-width and half-width forms
		c == '※'
}

func isASCIILetter(c rune) bool { return c <= unicode.MaxASCII && unicode.IsLetter(c) }

// touches reports whether a neighbour of text[i] satisfies is.
func touches(text []rune, i int, is func(rune) bool) bool {
	return (i > 0 && is(text[i-1])) || (i+1 < len(text) && is(text[i+1]))
}
