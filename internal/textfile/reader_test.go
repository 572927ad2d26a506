package textfile

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
)

var encodings = map[string]encoding.Encoding{
	"UTF-8":             unicode.UTF8,
	"UTF-8 with BOM":    unicode.UTF8BOM,
	"UTF-16LE":          unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
	"UTF-16BE":          unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	"UTF-16LE with BOM": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
	"UTF-16BE with BOM": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
	"Shift_JIS":         japanese.ShiftJIS,
}

func encode(enc encoding.Encoding, text string) string {
	encoded, err := enc.NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return encoded
}

func read(file string) (string, error) {
	text, err := io.ReadAll(NewReader(strings.NewReader(file)))
	return string(text), err
}

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	texts := []string{
		"", "plain", "a,b\r\n1,2\r", "holder,見本　髙﨑①㈱ソ表\\~\n", "name,ﾐﾎﾝ ﾀﾛｳ\n", "name,見\n", "name,髙\n", "A　B\n",
		"a　　　　　　,b\n", "見本,試験\n",
		strings.Repeat("0123456789\n", 3*window/11) + "見本\n",
		strings.Repeat("見本,試験a\n", window/4),
		"name," + strings.Repeat("aﾐﾎﾝ", window),
	}
	for offset := -4; offset <= 2; offset++ {
		texts = append(texts, strings.Repeat("a", window+offset)+"見本")
	}
	for name, enc := range encodings {
		for i, want := range texts {
			if got, err := read(encode(enc, want)); err != nil || got != want {
				t.Errorf("%s, text %d: got %.40q, %v; want %.40q", name, i, got, err, want)
			}
		}
	}
}

func TestUnicodeBeyondShiftJIS(t *testing.T) {
	for name, enc := range encodings {
		if enc == japanese.ShiftJIS {
			continue
		}
		for _, want := range []string{"José\n", "# © 2026\n", "name,葛\U000E0100\n", strings.Repeat("a𠮷", window)} {
			if got, err := read(encode(enc, want)); err != nil || got != want {
				t.Errorf("%s: got %.40q, %v; want %.40q", name, got, err, want)
			}
		}
	}
}

func TestReaderContract(t *testing.T) {
	source := iotest.DataErrReader(iotest.OneByteReader(strings.NewReader("a,\x8c\xa9\x96\x7b\r\n\x1a")))
	if err := iotest.TestReader(NewReader(source), []byte("a,見本\r\n")); err != nil {
		t.Error(err)
	}
}

func TestUndecodableFilesNameTheCause(t *testing.T) {
	sjis := encode(japanese.ShiftJIS, "見本\n")
	for _, test := range []struct{ name, file, cause string }{
		{"xlsx", "PK\x03\x04\x14\x00\x06\x00", ".xlsx"},
		{"xls", "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\x00", ".xls"},
		{"gzip", "\x1f\x8b\x08\x00", "gzip"},
		{"UTF-32", "\xff\xfe\x00\x00a\x00\x00\x00", "UTF-32"},
		{"PNG", "\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "binary"},
		{"DER", "\x30\x82\x01\x0a\x02\x82\x01\x01", "encoding"},
		{"stray zero", "holder,sign\n\x00,", "zero bytes"},
		{"late zero", strings.Repeat("a\r\n", window) + "\x00", fmt.Sprintf("line %d: control character U+0000", window+1)},
		{"ISO-2022-JP", encode(japanese.ISO2022JP, "a\r見本"), "line 2: control character U+001B"},
		{"EUC-JP", encode(japanese.EUCJP, "a\n見本,試験\n"), "EUC-JP"},
		{"GBK", encode(simplifiedchinese.GBK, "見本ガ\n"), "GBK"},
		{"EUC-KR", encode(korean.EUCKR, "見本ガ\n"), "EUC-KR"},
		{"Windows-1252", encode(charmap.Windows1252, "Renée’s 20°\n"), "Windows-1252"},
		{"katakana that is valid UTF-8", "a\n" + encode(japanese.ShiftJIS, "ﾃｽ,1\n"), "line 2: the text could be UTF-8 or"},
		{"user-defined character", sjis + "\xf0\x40\n", "line 2: a character is not valid Shift_JIS"},
		{"Shift_JIS cut short", sjis + "\x8c", "line 2: a character is not valid Shift_JIS"},
		{"UTF-8 cut short", "見本\n\xe8\xa9", "line 2: a character is not valid UTF-8"},
		{"stray byte in UTF-8", "a\n\xff\n見本\n", "line 2: a character is not valid UTF-8"},
		{"UTF-8, then Shift_JIS", "見本\n" + sjis, "line 2: a character is not valid UTF-8"},
		{"Shift_JIS, much later UTF-8", strings.Repeat(sjis, window) + "見本\n", fmt.Sprintf("line %d: the file mixes", window+1)},
		{"earlier damage", "a\n\uFFFD\n", "earlier conversion"},
		{"UTF-16 cut short", "\xff\xfea\x00b", "not valid UTF-16"},
		{"lone surrogate", "\xff\xfe\x00\xd8a\x00", "not valid UTF-16"},
	} {
		got, err := read(test.file)
		if !errors.Is(err, ErrUndecodable) || !strings.Contains(err.Error(), test.cause) || strings.ContainsRune(got, utf8.RuneError) {
			t.Errorf("%s: got %.40q, %v; want %q", test.name, got, err, test.cause)
		}
	}
}

func TestSourceErrorIsNotBlamedOnTheText(t *testing.T) {
	_, err := io.ReadAll(NewReader(io.MultiReader(strings.NewReader("見本\xe8"), iotest.ErrReader(io.ErrUnexpectedEOF))))
	if !errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, ErrUndecodable) {
		t.Errorf("got %v", err)
	}
}

func FuzzReader(f *testing.F) {
	for _, enc := range encodings {
		f.Add(encode(enc, "holder,見本 ﾐﾎﾝ\r\n"))
	}
	f.Fuzz(func(t *testing.T, file string) {
		got, err := read(file)
		if strings.ContainsRune(got, utf8.RuneError) || (err != nil && !errors.Is(err, ErrUndecodable)) {
			t.Fatalf("got %q, %v", got, err)
		}
		if again, err := read("\uFEFF" + got); err != nil || again != got {
			t.Errorf("%q became %q, %v", got, again, err)
		}
	})
}
