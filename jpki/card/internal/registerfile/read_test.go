package registerfile

import (
	"errors"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"

	"github.com/inro-pki/inro/internal/textfile"
)

const (
	head     = "holder,sign_serial,auth_serial\n"
	csvRow   = "見本-1,0A01,0B01\n"
	jsonRow  = `{"holder":"見本-1","sign_serial":"0A01","auth_serial":"0B01"}` + "\n"
	noteHead = "holder,sign_serial,auth_serial,note\n"
)

func readAll(text string) ([]Row, error) {
	var rows []Row
	err := Read(strings.NewReader(text), func(row Row) error {
		rows = append(rows, row)
		return nil
	})
	return rows, err
}

func encode(enc encoding.Encoding, text string) string {
	encoded, err := enc.NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return encoded
}

// Each of these files holds the same row, on the lines given.
var goodFiles = []struct {
	name, text string
	lines      []int
}{
	{"plain", head + csvRow + csvRow, []int{2, 3}},
	{"BOM, CRLF, no last line end", "\uFEFFholder,sign_serial,auth_serial\r\n\r\n見本-1,0A01,0B01", []int{3}},
	{"CR", strings.ReplaceAll(head+"\n"+csvRow, "\n", "\r"), []int{3}},
	{"Shift_JIS", encode(japanese.ShiftJIS, "カード台帳\n"+head+csvRow), []int{3}},
	{"Excel's Unicode text", encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), strings.ReplaceAll(head+csvRow, ",", "\t")), []int{2}},
	{"semicolons", "holder;note;sign_serial;auth_serial\n見本-1;a,b,c,d,e;0A01;0B01\n", []int{2}},
	{"empty cell before a quote", "note\tholder\tsign_serial\tauth_serial\n\t\"見本-1\"\t0A01\t0B01\n", []int{2}},
	{"declared separator", "sep=|\n" + strings.ReplaceAll(head+csvRow, ",", "|"), []int{3}},
	{"titles", "[draft] \"register\n\"unclosed\n,,\nholder list,2026\n\n" + head + csvRow, []int{7}},
	{"most titles", strings.Repeat("title\n\n", 50) + head + csvRow, []int{102}},
	{"header spelling", " Auth-Serial ,ＨＯＬＤＥＲ,,Sign　Serial\n0B01,見本-1,x,0A01\n", []int{2}},
	{"empty rows, trailing separators", head + ",,\n　\n見本-1,0A01,0B01,,\n\"\",,\n", []int{4}},
	{"short row", noteHead + csvRow, []int{2}},
	{"quotes", `"holder", "sign_serial" ,"auth_serial"` + "\n" + `"見本-1", "0A01" ,"0B01"`, []int{2}},
	{"line breaks in cells", "\"a\nb\"," + head + "\"c \"\"d\"\",\r\n\ne\"," + csvRow + "5\" disk," + csvRow, []int{3, 6}},
	{"Excel's text markers", head + `="見本-1",="0A01","=""0B01"""` + "\n'見本-1,'0A01,'0B01\n", []int{2, 3}},
	{"typed values", head + " 見本－１ ,0a:01,０ｘＢ０１\n", []int{2}},
	{"joined files", head + csvRow + "\uFEFF" + head + csvRow, []int{2, 4}},
	{"JSON Lines", "\uFEFF\n" + jsonRow + " \r\n" + jsonRow, []int{2, 4}},
	{"JSON spelling", `{ "x":{"holder":["\"[{"]}, "authSerial":"b01", "Sign-Serial":"0a 01", "HOLDER":"\u898b本-1" }`, []int{1}},
}

func TestReadTakesFilesAsOfficesSaveThem(t *testing.T) {
	for _, test := range goodFiles {
		var want []Row
		for _, line := range test.lines {
			want = append(want, Row{Line: line, Holder: "見本-1", Sign: "0A01", Auth: "0B01"})
		}
		if got, err := readAll(test.text); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %v, %v; want %v", test.name, got, err, want)
		}
	}
}

func TestWholeJSONNumberIsAHolder(t *testing.T) {
	rows, err := readAll(`{"holder":12345678901234567890,"sign_serial":"01","auth_serial":"02"}`)
	if err != nil || len(rows) != 1 || rows[0].Holder != "12345678901234567890" {
		t.Errorf("got %v, %v", rows, err)
	}
}

func TestBadRowIsReportedAndTheRestIsRead(t *testing.T) {
	check := func(before, bad, after, want string) {
		t.Helper()
		rows, err := readAll(before + bad + "\n" + after)
		var errs *Errors
		if !errors.As(err, &errs) || errs.Count != 1 || !strings.Contains(err.Error(), want) {
			t.Errorf("%.50q: got %v, want only %q", bad, err, want)
		} else if strings.Contains(err.Error(), "試験") || strings.Contains(err.Error(), "123456789018") {
			t.Errorf("%v repeats a value", err)
		}
		if want := strings.Count(before+after, "見本-1"); len(rows) != want {
			t.Errorf("%.50q: got %d good rows, want %d", bad, len(rows), want)
		}
	}
	for bad, want := range map[string]string{
		"試験,4.56E+11,01":                   "sign_serial: a spreadsheet has rewritten the serial in scientific notation",
		"試験,01":                            "auth_serial: the serial is empty",
		",試験,01":                           "holder: the holder reference is empty; sign_serial: the serial is not hex",
		`="123456789018",01,02`:            "holder: the holder reference has the form and check digit of a My Number",
		"試験,12,345,678":                    "the row has 4 cells and the header 3",
		`"試験,01,02`:                        "a quotation mark is not closed within",
		`"試験"x,01,02`:                      "a quotation mark is not closed, or text follows",
		"\"試験\n試験\",01,02":                 "holder: the holder reference holds a line break",
		"holder,auth_serial,sign_serial":   "sign_serial: the serial is not hex",
		strings.Repeat("x", maxRowBytes+1): "the row is longer than 64 KiB",
	} {
		check(head+csvRow, bad, strings.Repeat(csvRow, 2*maxRowLines), "line 3: "+want)
	}
	for bad, want := range map[string]string{
		`{"holder":"試験","sign_serial":1234,"auth_serial":"01"}`:     "sign_serial: a JSON number could be hex or decimal",
		`{"holder":"試験","sign_serial":"01","auth_serial":null}`:     "auth_serial: the serial is empty",
		`{"holder":"\ud800","sign_serial":"01","auth_serial":"02"}`: "holder: the holder reference holds a character that is not valid",
		`{"holder":"試験","sign_serial":"01"}`:                        "auth_serial: the key is missing",
		`{"holder":"試験","Holder":"試験"}`:                             "holder: the key is there twice",
		`{"holder":1.5}`:                                            "holder: the value is not a JSON string",
		`{"holder":試験}`:                                             "the line is not one complete JSON object",
		`{}{}`:                                                      "the line is not one complete JSON object",
		`["試験"]`:                                                    "the line is not one complete JSON object",
		`{"x":` + strings.Repeat("[", maxNesting):                   "the JSON is nested more than 32",
		strings.Repeat("x", maxRowBytes+1):                          "the row is longer than 64 KiB",
	} {
		check(jsonRow, bad, jsonRow, "line 2: "+want)
	}
	check("", "試験,01,02", head+csvRow, "line 1: the row stands above the header")
	check("", `der":"試験"}`, jsonRow, "line 1: the line is not one complete JSON object")
	check("", "holder,"+head, "", "line 1: the header names the column holder twice")
	check("", "[", "{}]", "line 1: the file is a JSON array")
}

func TestErrorsKeepsTwentyAndCountsAll(t *testing.T) {
	_, err := readAll(head + strings.Repeat("a,b,x\n", 25))
	var errs *Errors
	if !errors.As(err, &errs) || errs.Count != 25 || len(errs.Lines) != 20 || errs.Lines[19].Line != 21 ||
		!strings.HasSuffix(err.Error(), "and 5 more") {
		t.Errorf("got %v", err)
	}
}

func TestFaultsOfAWholeFile(t *testing.T) {
	for _, test := range []struct {
		text  string
		want  error
		cause string
	}{
		{" \n", ErrNoRows, "empty"},
		{head + ",,\n", ErrNoRows, "no rows"},
		{csvRow, ErrNoHeader, "put one above the rows"},
		{"title\nholder;sign_serial\n" + csvRow, ErrNoHeader, "line 2 lacks auth_serial"},
		{strings.Repeat("title\n", 51) + head + csvRow, ErrNoHeader, "at most 50 title rows"},
		{strings.Repeat("x", maxRowBytes+1), ErrNoHeader, "longer than 64 KiB"},
		{"PK\x03\x04\x14\x00", textfile.ErrUndecodable, ".xlsx"},
		{head + "見本-1,0A01,0B\xff\n", textfile.ErrUndecodable, "line 2"},
	} {
		rows, err := readAll(test.text)
		if !errors.Is(err, test.want) || !strings.Contains(err.Error(), test.cause) || rows != nil {
			t.Errorf("%.40q: got %v, %v; want %q", test.text, rows, err, test.cause)
		}
	}
}

func TestOutsideErrorsStopTheReading(t *testing.T) {
	failure := errors.New("failure")
	for _, text := range []string{head + csvRow + csvRow, jsonRow + jsonRow} {
		calls := 0
		err := Read(strings.NewReader(text), func(Row) error { calls++; return failure })
		if !errors.Is(err, failure) || calls != 1 {
			t.Errorf("got %v after %d calls", err, calls)
		}
	}
	source := io.MultiReader(strings.NewReader(head+strings.Repeat("H-1,0A01,0B010203\n", 10_000)), iotest.ErrReader(failure))
	err := Read(source, func(row Row) error {
		if row.Auth != "0B010203" {
			t.Errorf("got the cut row %v", row)
		}
		return nil
	})
	if !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
}

func TestMemoryDoesNotGrowWithTheFile(t *testing.T) {
	liveBytes := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	// 16 MB of rows, one line of 16 MB, and a last row at which to measure.
	parts := []io.Reader{strings.NewReader(noteHead)}
	for _, block := range []string{strings.Repeat("H-1,01,02,"+strings.Repeat("x", 989)+"\n", 100), strings.Repeat("x", 100_000)} {
		for range 160 {
			parts = append(parts, strings.NewReader(block))
		}
	}
	parts = append(parts, strings.NewReader("\nlast,01,02\n"))

	before, after := liveBytes(), int64(0)
	err := Read(io.MultiReader(parts...), func(row Row) error {
		if row.Holder == "last" {
			after = liveBytes()
		}
		return nil
	})
	if !strings.Contains(err.Error(), "line 16002: the row is longer") || after == 0 || after-before > 2<<20 {
		t.Errorf("%v; the heap went from %d to %d bytes", err, before, after)
	}
}

func FuzzRead(f *testing.F) {
	for _, seed := range goodFiles {
		f.Add(seed.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		rows, err := readAll(text)
		if err == nil && len(rows) == 0 {
			t.Error("neither rows nor an error")
		}
		previous := 0
		for _, row := range rows {
			again, err := values{row.Holder, row.Sign.String(), row.Auth.String()}.row(row.Line)
			if err != nil || again != row || row.Line <= previous {
				t.Errorf("%v after line %d is not canonical: %v", row, previous, err)
			}
			previous = row.Line
		}
	})
}
