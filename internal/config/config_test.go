package config

import (
	"errors"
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
		`outbound.private_networks = ["10.0.0.1"]`:     "outbound.private_networks",
		`outbound.private_networks = [""]`:             "outbound.private_networks must",
		`fido.formats = ["android"]`:                   "fido.formats must",
		`fido.apps = [{ package = "app" }]`:            "fido.apps.package must",
		`fido.apps = [{ package = "a.b" }]`:            "fido.apps.certificates must",
		`fido.android.security_level = "high"`:         "fido.android.security_level must",
		`fido.android.boot = "locked"`:                 "fido.android.boot must",
		`fido.android.roots = ["absent.pem"]`:          "fido.android.roots must name a file",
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

func TestProductionNeedsAWholeAttestationPolicy(t *testing.T) {
	dir := t.TempDir()
	example := func(page string) string {
		manual, err := os.ReadFile("../../docs/" + page)
		if err != nil {
			t.Fatal(err)
		}
		return regexp.MustCompile("(?s)```toml\n(.*?)```").FindStringSubmatch(string(manual))[1]
	}
	for _, name := range []string{"google-roots.json", "attestation-status.json"} {
		if err := os.WriteFile(filepath.Join(dir, name), nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	whole := example("settings.md") + example("biometrics.md")
	s, err := read(t, dir, whole)
	if err = errors.Join(err, s.Check(true)); err != nil || s.FIDO.WithDefaults(true).Android.Boot != VerifiedBoot {
		t.Fatalf("%+v, %v", s.FIDO, err)
	}
	for _, c := range []struct{ old, changed, want string }{
		{"\nroots =", "\n#", "fido.android.roots is required"},
		{"revocation_file =", "#", "fido.android.revocation_file is required"},
		{"formats =", "#", "fido.formats is required"},
		{"android-key", "packed", "fido.metadata_file is required"},
		{"https://inro.example", "https://192.0.2.1", "public_url must have a domain name"},
	} {
		s, err := read(t, dir, strings.Replace(whole, c.old, c.changed, 1))
		if err = errors.Join(err, s.Check(true)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
	if s, err := read(t, dir, "fido.formats = []"); err != nil || len(s.FIDO.WithDefaults(false).Formats) > 0 {
		t.Errorf("an empty list of formats leaves a sandbox with %+v, %v", s.FIDO.WithDefaults(false), err)
	}
}
