package gp_test

import (
	"archive/zip"
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"strings"
	"testing"

	"github.com/inro-pki/inro/tsm/gp"
)

func unhex(text string) []byte {
	b, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return b
}

func TestCommandsAsTheSpecificationSpellsThem(t *testing.T) {
	const aid gp.AID = "\xF0\x01\x02\x03\x04"
	rule := gp.AllowApps(aid, [][]byte{bytes.Repeat([]byte{0xAB}, 20)})
	for want, c := range map[string]gp.Command{
		"00A40400 08 A000000151000000 00": gp.Select(gp.IssuerDomain),
		"80CA9F7F 00":                     gp.GetData(0x9F7F),
		"80F24003 02 4F00 00":             gp.GetStatus(gp.Applications, true),
		"80E60C00 25 07A0000001515350 08A000000151535041 05F001020304 0180 0AC9088102037082022020 00 00": gp.InstallDomain(aid, 0x70),
		"80E62000 0F 00 00 09A00000015141434C00 00 00 00 00":                                             rule[0],
		"80E29000 28 F026 E224 E11D 4F05F001020304 C114" + strings.Repeat("AB", 20) + "E303D00101 00":    rule[1],
	} {
		if got := c.Bytes(); !bytes.Equal(got, unhex(want)) {
			t.Errorf("got %X, want %s", got, want)
		}
	}
}

func TestLoadNumbersItsBlocks(t *testing.T) {
	p := &gp.Package{AID: "\xF0PKG1", Code: bytes.Repeat([]byte{7}, 300)}
	commands, err := gp.Load(p, gp.IssuerDomain, 200)
	if err != nil || len(commands) != 3 {
		t.Fatalf("%d commands, %v", len(commands), err)
	}
	if got := fmt.Sprintf("%X %X", commands[1].Bytes()[:9], commands[2].Bytes()[:5]); got != "80E80000C8C482012C 80E8800168" {
		t.Errorf("got %s", got)
	}
	if _, err := gp.Load(p, gp.IssuerDomain, 1); err == nil {
		t.Error("more than 256 blocks were allowed")
	}
}

func TestParseRegistrySkipsWhatItDoesNotKnow(t *testing.T) {
	got, err := gp.ParseRegistry(unhex("E314 4F05F001020304 9F70028F00 EA028000 CC02A001 DF0100"))
	want := []gp.Entry{{AID: "\xF0\x01\x02\x03\x04", State: 0x8F, Domain: "\xA0\x01"}}
	if err != nil || !reflect.DeepEqual(got, want) || !got[0].State.Locked() || !got[0].State.Personalized() {
		t.Errorf("got %+v, %v", got, err)
	}
	for _, bad := range []string{"E3", "E305 4F", "E302 4F00", "9F", "4F84FFFFFFFF", "9FFFFF01 00"} {
		if _, err := gp.ParseRegistry(unhex(bad)); !errors.Is(err, gp.ErrMalformed) {
			t.Errorf("%s: %v", bad, err)
		}
	}
}

var components = map[string]string{
	"Header": "01000F DECAFFED 010204 0301 05F001020304", "Directory": "020000", "Import": "040000", "Applet": "03000A 01 06F00102030405 0000",
	"Class": "060000", "Method": "070001FF", "StaticField": "080000", "ConstantPool": "050000", "RefLocation": "090000", "Descriptor": "0B0000",
}

func capFile(change map[string]string) []byte {
	all := maps.Clone(components)
	maps.Copy(all, change)
	var file bytes.Buffer
	archive := zip.NewWriter(&file)
	for name, content := range all {
		if w, _ := archive.Create("jp/sample/javacard/" + name + ".cap"); content != "" {
			_, _ = w.Write(unhex(content))
		}
	}
	_ = archive.Close()
	return file.Bytes()
}

func TestParseCAP(t *testing.T) {
	p, err := gp.ParseCAP(capFile(nil))
	if err != nil {
		t.Fatal(err)
	}
	order := components["Header"] + "020000 040000" + components["Applet"] + "060000 070001FF 080000 050000 090000"
	if got := fmt.Sprintf("%s %d.%d %s", p.AID, p.Major, p.Minor, p.Modules); got != "F001020304 1.3 [F00102030405]" || !bytes.Equal(p.Code, unhex(order)) {
		t.Errorf("got %s, code %X", got, p.Code)
	}
	for want, file := range map[string][]byte{
		"not a valid zip":  []byte("text"),
		"larger than":      make([]byte, gp.MaxCAPSize+1),
		"Method component": capFile(map[string]string{"Method": "070009FF"}),
		"Class component":  capFile(map[string]string{"Class": "06FFFF" + strings.Repeat("00", 1<<20)}),
		"bad Header":       capFile(map[string]string{"Header": "010004CAFEBABE"}),
		"bad Applet":       capFile(map[string]string{"Applet": "03000102"}),
	} {
		if _, err := gp.ParseCAP(file); !errors.Is(err, gp.ErrMalformed) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzParseCommand(f *testing.F) {
	for _, seed := range []string{"00A4", "80CA9F7F00", "80F240020 24F0000", "80F24002034F00", "00B0000000000100"} {
		f.Add(unhex(seed))
	}
	f.Fuzz(func(t *testing.T, apdu []byte) {
		if c, err := gp.ParseCommand(apdu); err == nil && !bytes.Equal(c.Bytes(), apdu) {
			t.Errorf("%X was read as %X", apdu, c.Bytes())
		}
	})
}

func FuzzParseTLVs(f *testing.F) {
	f.Add(unhex("4F00 9F700107 DF810181010A"))
	f.Add(append(unhex("C980"), make([]byte, 128)...))
	f.Fuzz(func(t *testing.T, data []byte) {
		objects, _ := gp.ParseTLVs(data)
		for _, o := range objects {
			if again, err := gp.ParseTLVs(gp.Encode(o.Tag, o.Value)); err != nil || len(again) != 1 || again[0].Tag != o.Tag || !bytes.Equal(again[0].Value, o.Value) {
				t.Errorf("%X does not survive encoding: %v", o, err)
			}
		}
	})
}
