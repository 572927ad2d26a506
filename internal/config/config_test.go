package config

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
)

func read(t *testing.T, dir, text string) (Settings, error) {
	path := filepath.Join(dir, "inro.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path)
}

func TestTheManualsExampleIsFitForProduction(t *testing.T) {
	manual, err := os.ReadFile("../../docs/settings.md")
	if err != nil {
		t.Fatal(err)
	}
	example, dir := regexp.MustCompile("(?s)```toml\n(.*?)```").FindStringSubmatch(string(manual))[1], t.TempDir()
	want, err := read(t, dir, example)
	if err == nil {
		err = want.Check(true)
	}
	if err != nil {
		t.Fatal(err)
	}
	if want.Element.AppletFile != filepath.Join(dir, "jpki.cap") || want.Card.CRLInterval.Duration != 15*time.Minute || want.CA.OrganizationJapanese != "見本認証局" {
		t.Errorf("got %+v", want)
	}

	sjis, _ := japanese.ShiftJIS.NewEncoder().String(example)
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(example)
	for name, text := range map[string]string{"Shift_JIS": sjis, "UTF-16": utf16, "BOM and CRLF": "\uFEFF" + strings.ReplaceAll(example, "\n", "\r\n")} {
		if got, err := read(t, dir, text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
}

func TestAWrongSettingIsNamed(t *testing.T) {
	if err := Default().Check(false); err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]string{
		`public_ur = "https://a.example"`:              "no setting public_ur",
		`card.sign.anchor = []`:                        "no setting card.sign.anchor",
		`public_url = "https://a.example/inro"`:        "public_url must",
		`public_url = "https://見本.example"`:            "public_url must",
		`ca.crl_shards = 0`:                            "ca.crl_shards must",
		`ca.crl_shards = "many"`:                       "ca.crl_shards",
		`ca.policy.sign = "JPKI"`:                      "ca.policy.sign",
		`ca.policy.sign = "1.2.392.200149.8.5.1.1.20"`: "ca.policy.sign must differ",
		`card.crl_interval = 15`:                       "card.crl_interval",
		`card.auth.ocsp = "ocsp.example"`:              "card.auth.ocsp must",
		`card.auth.crls = ["ldap://a.example"]`:        "card.auth.crls must",
		`element.apps = ["ABCD"]`:                      "element.apps must",
		`push.project = "real"`:                        "push has no place",
		"\n[ca":                                        "line 2",
	} {
		s, err := read(t, t.TempDir(), text)
		if err == nil {
			err = s.Check(false)
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
