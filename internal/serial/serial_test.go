package serial

import (
	"errors"
	"math/big"
	"strings"
	"testing"

	"github.com/inro-pki/inro/internal/testenv"
)

func TestParse(t *testing.T) {
	longest := strings.Repeat("FF", 20)
	for want, texts := range map[Number][]string{
		"0132C4AB": {
			"0132C4AB", "132c4ab", "00000132C4AB", "01:32:c4:ab", "1:32:C4:AB", "01 32 C4 AB", "0132 C4AB",
			"\u200e01\u00a032 c4 ab", "０１：３２：ｃ４：ＡＢ　", "0x132C4AB", "０ｘ0132C4AB", "serial=0132C4AB\r\n",
			`="0132C4AB"`, "'0132C4AB", "’0132C4AB", "00:01:32:\n    c4:ab",
		},
		"12E4":          {"12E4", "12e4"},
		"1E11":          {"1E11"},
		"10":            {"10"},
		Number(longest): {longest, "00" + longest, strings.Repeat("ｆｆ：", 20)},
	} {
		for _, text := range texts {
			if got, err := Parse(text); err != nil || got != want {
				t.Errorf("Parse(%q) = %q, %v; want %q", text, got, err, want)
			}
		}
	}
}

func TestParseRefuses(t *testing.T) {
	for cause, texts := range map[string][]string{
		"scientific notation": {"1.23E+11", "1,23E+11", "1E+11", "1.23e11", "1.2E-05", "１．２３Ｅ＋１１", "'1.23E+11"},
		"decimal number":      {"1234.0", "1234,5", "12,345,678", "12.345.678"},
		"empty":               {"", " ", "0x", ":", `=""`},
		"zero":                {"0", "00:00"},
		"not hexadecimal":     {"-01", "O1", "2024-01-02", "12\x0034", "見本", "\xff", "①", `="`, "0x0x12"},
		"inside a byte":       {"1:2:3", "12 345 678"},
		"longer than 20":      {"01" + strings.Repeat("00", 20), strings.Repeat("1", 1000)},
	} {
		spreadsheet := cause == "scientific notation" || cause == "decimal number"
		for _, text := range texts {
			_, err := Parse(text)
			if err == nil || !strings.Contains(err.Error(), cause) || errors.Is(err, ErrSpreadsheet) != spreadsheet {
				t.Errorf("Parse(%q): got %v, want %q", text, err, cause)
			}
		}
	}
}

func TestConversions(t *testing.T) {
	for _, n := range []*big.Int{nil, big.NewInt(0), big.NewInt(-1), new(big.Int).Lsh(big.NewInt(1), 160)} {
		if got, err := FromInt(n); err == nil {
			t.Errorf("FromInt(%v) = %q", n, got)
		}
	}
	if got := FromBytes([]byte{0, 0, 0x0A, 0}); got != "0A00" || got.Int().Int64() != 0x0A00 {
		t.Errorf("got %q, %v", got, got.Int())
	}
	if none := FromBytes(nil); none != "" || none.Bytes() != nil || none.Int().Sign() != 0 {
		t.Errorf("got %q for no bytes", none)
	}
}

func TestCanonicalFormIsOpenSSLs(t *testing.T) {
	for _, n := range []*big.Int{big.NewInt(10), big.NewInt(0x80), big.NewInt(0x132C4AB), new(big.Int).Lsh(big.NewInt(1), 158)} {
		dir := t.TempDir()
		if out, err := testenv.OpenSSL(t, dir, "req", "-x509", "-newkey", "ed25519", "-nodes", "-keyout", "key.pem",
			"-subj", "/CN=test", "-set_serial", n.String(), "-out", "cert.pem"); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		out, err := testenv.OpenSSL(t, dir, "x509", "-in", "cert.pem", "-noout", "-serial")
		if err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		if got, err := FromInt(n); err != nil || "serial="+got.String() != strings.TrimSpace(out) {
			t.Errorf("got %q, %v; openssl printed %q", got, err, out)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"01:32:c4:ab", `="0123"`, "1.23E+11", "serial=０Ａ"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		n, err := Parse(text)
		if err != nil {
			return
		}
		again, _ := Parse(n.String())
		fromInt, _ := FromInt(n.Int())
		if n == "" || again != n || fromInt != n || FromBytes(n.Bytes()) != n {
			t.Errorf("%q is not canonical", n)
		}
	})
}
