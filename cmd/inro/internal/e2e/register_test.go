package e2e

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/width"

	v1 "github.com/inro-pki/inro/api/v1"
)

func (w *world) importRegister(file string, dryRun bool) (v1.Import, error) {
	return w.operator.ImportRegister(w.t.Context(), strings.NewReader(file), dryRun)
}

func TestRegisterFilesAsOfficesSaveThem(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.counter.Unregistered = true
	card, app := w.newCard(hanako), w.newPhone()
	sign, auth := string(card.Serials.Sign), string(card.Serials.Auth)
	clean := fmt.Sprintf("holder,sign_serial,auth_serial\n見本-1,%s,%s\n", sign, auth)

	if got := must(w.importRegister(clean, true)); got != (v1.Import{Rows: 1, Added: 2, DryRun: true}) {
		t.Errorf("the dry run says %+v", got)
	}
	w.refused(app.Enrol(t.Context(), byCard(card), secrets), "card_unregistered")
	must(w.importRegister(clean, false))
	w.enrol(app, card)

	// Each must name the same holder and serials, or it would conflict or add something.
	office := fmt.Sprintf("カード台帳\r\n\r\nAuth_Serial\tHOLDER\tsign serial\r\n\t\t\r\n%s\t見本-1\t%s:%s %s\r\n",
		width.Widen.String(auth), strings.ToLower(sign[:2]), sign[2:4], sign[4:])
	for name, file := range map[string]string{
		"BOM and semicolons": "\uFEFF" + strings.ReplaceAll(clean, ",", ";"),
		"Shift_JIS":          must(japanese.ShiftJIS.NewEncoder().String(office)),
		"UTF-16":             must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(office)),
		"JSON Lines":         fmt.Sprintf("\n{\"holder\":\"見本-1\",\"sign_serial\":%q,\"auth_serial\":%q}\n", sign, auth),
	} {
		if got, err := w.importRegister(file, false); err != nil || got != (v1.Import{Rows: 1}) {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
}

func TestARegisterImportIsAllOrNothing(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	const header = "holder,sign_serial,auth_serial\n"
	must(w.importRegister(header+"A,0A01,0A02\n", false))
	var many strings.Builder // more than a body of any other route may hold, and than one batch
	for i := range 20000 {
		fmt.Fprintf(&many, "H%d,1%07X,1%07X\n", i, i, i)
	}
	for want, last := range map[string]string{
		"line 20002: sign_serial":                                              "B,1.23E+11,0B02",
		"1.23E+11|spreadsheet":                                                 "B,0B01,1.23E+11",
		"0A01 belongs to another holder in the register":                       "B,0A01,0B02",
		"line 20002: auth_serial 10000005 belongs to another holder on line 7": "B,0B01,10000005",
	} {
		for _, dryRun := range []bool{true, false} {
			_, err := w.importRegister(header+many.String()+last, dryRun)
			w.refused(err, "register_file_invalid")
			w.contains(err.Error(), strings.Split(want, "|")...)
		}
	}
	for _, file := range []string{"", header, "a,b,c\n1,2,3\n", "PK\x03\x04\x00\x00binary"} {
		_, err := w.importRegister(file, false)
		w.refused(err, "register_file_invalid")
	}
	if n := w.count(`card_certificates`); n != 2 {
		t.Fatalf("the register has %d certificates after failed imports, want 2", n)
	}
	// After a move, a holder's new sign certificate comes with the same auth certificate.
	if got := must(w.importRegister(header+many.String()+"A,0A03,0A02", false)); got.Rows != 20001 || got.Added != 40001 {
		t.Errorf("got %+v", got)
	}
}
