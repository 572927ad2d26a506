package textfile

import (
	"bytes"
	"errors"
	"slices"
	"unicode"
	"unicode/utf8"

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
	text := readAsShiftJIS(sample)
	switch {
	case startsWithJapaneseUTF8(sample[asciiPrefix(sample):]),
		slices.Contains(text, utf8.RuneError) && indexUTF8Line(sample) >= 0:
		return utf8Text, nil // but damaged, which decoding will report by line
	case hasEUCShape(sample) && slices.ContainsFunc(text, isHalfWidthKana):
		return nil, errors.New("the text could be half-width katakana in Shift_JIS, or in an unsupported encoding such as EUC-JP, GBK or EUC-KR; save it as UTF-8")
	case hasWesternShape(sample), !readsAsJapanese(text):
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

// readAsShiftJIS leaves out a character that the end of sample cuts in two.
func readAsShiftJIS(sample []byte) []rune {
	text := make([]byte, maxGrowth*len(sample))
	n, _, err := shiftJIS.encoding.NewDecoder().Transform(text, sample, false)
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

// hasEUCShape reports whether all bytes outside ASCII come in pairs that start
// from A1 up. Shift_JIS starts its kana and common kanji with bytes below that.
func hasEUCShape(sample []byte) bool {
	const lowest, singleShift = 0xA1, 0x8E // EUC-JP puts 8E before a half-width katakana
	for i := 0; i+1 < len(sample); i++ {
		if sample[i] < utf8.RuneSelf {
			continue
		}
		if (sample[i] < lowest && sample[i] != singleShift) || sample[i+1] < utf8.RuneSelf {
			return false
		}
		i++
	}
	return true
}

// hasWesternShape reports whether each byte outside ASCII stands alone, and
// follows a Latin letter if it would start a kanji, as in "Renée’s".
func hasWesternShape(sample []byte) bool {
	const lastKanaLead = 0x83 // no Western letter lies this low
	previous := byte(' ')
	for _, b := range sample {
		startsKanji := b < 0xA1 || b > 0xDF
		if b >= utf8.RuneSelf &&
			(b <= lastKanaLead || previous >= utf8.RuneSelf || (startsKanji && !isASCIILetter(rune(previous)))) {
			return false
		}
		previous = b
	}
	return true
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
		case !isHalfWidthKana(c):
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

func isHalfWidthKana(c rune) bool { return c >= '｡' && c <= 'ﾟ' }

func isASCIILetter(c rune) bool { return c <= unicode.MaxASCII && unicode.IsLetter(c) }

// touches reports whether a neighbour of text[i] satisfies is.
func touches(text []rune, i int, is func(rune) bool) bool {
	return (i > 0 && is(text[i-1])) || (i+1 < len(text) && is(text[i+1]))
}
