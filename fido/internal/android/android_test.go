package android

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/inro-pki/inro/internal/testenv"
)

const (
	akita    = "akita-sdk34-TEE_RSA_NONE_USERAUTH"
	blueline = "blueline-sdk28-SB_RSA_NONE_USERAUTH"
	caiman   = "caiman-sdk36-SB_EC_RKP"
	marlin   = "marlin-sdk29-TEE_EC_NONE"
	tegu     = "tegu-sdk36-TEE_EC_2026_ROOT"
)

var phones = []string{akita, blueline, caiman, marlin, tegu}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func read(t testing.TB, name string) []byte {
	return must(os.ReadFile(filepath.Join(testenv.Data(t, "android-attestation"), name)))
}

func certificates(text []byte) (certs []*x509.Certificate) {
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		certs = append(certs, must(x509.ParseCertificate(block.Bytes)))
	}
	return certs
}

func chainOf(t testing.TB, phone string) []*x509.Certificate {
	return certificates(read(t, phone+".pem"))
}

func googleRoots(t *testing.T) []*x509.Certificate {
	var listed []string
	if err := json.Unmarshal(read(t, "roots.json"), &listed); err != nil {
		t.Fatal(err)
	}
	return certificates([]byte(strings.Join(listed, "\n")))
}

// published spells a value as the publisher's JSON does.
func published(value any) any {
	switch v := value.(type) {
	case SecurityLevel:
		return []string{"SOFTWARE", "TRUSTED_ENVIRONMENT", "STRONG_BOX"}[v]
	case BootState:
		return []string{"VERIFIED", "SELF_SIGNED", "UNVERIFIED", "FAILED"}[v]
	case []byte:
		return base64.StdEncoding.EncodeToString(v)
	case int, int64:
		return fmt.Sprint(v)
	case bool:
		return v
	}
	v := reflect.Indirect(reflect.ValueOf(value))
	switch v.Kind() {
	case reflect.Slice:
		var list []any
		for i := range v.Len() {
			list = append(list, published(v.Index(i).Interface()))
		}
		return list
	case reflect.Struct:
		return publishedFields(v)
	default:
		return published(v.Interface())
	}
}

func publishedFields(v reflect.Value) map[string]any {
	names := map[string]string{
		"UniqueID": "uniqueId", "Algorithm": "algorithms", "ECCurve": "ecCurve", "RSAPublicExponent": "rsaPublicExponent",
		"OSVersion": "osVersion", "OSPatchLevel": "osPatchLevel", "Application": "attestationApplicationId",
	}
	fields := map[string]any{}
	for i := range v.NumField() {
		name, field := v.Type().Field(i).Name, v.Field(i)
		if field.IsZero() && v.Type() == reflect.TypeFor[Authorizations]() {
			continue
		}
		switch name {
		case "Name":
			fields["name"] = string(field.Bytes())
		case "Brand", "Device", "Product", "Manufacturer", "Model":
			fields["attestationId"+name] = string(field.Bytes())
		case "Origin":
			fields["origin"] = []string{"GENERATED", "DERIVED", "IMPORTED"}[field.Elem().Int()]
		default:
			key, ok := names[name]
			if !ok {
				key = strings.ToLower(name[:1]) + name[1:]
			}
			fields[key] = published(field.Interface())
		}
	}
	return fields
}

func TestRealChainsDecodeToTheirPublishedValues(t *testing.T) {
	for _, phone := range phones {
		var want map[string]any
		if err := json.Unmarshal(regexp.MustCompile(`(?m)^\s*//.*$`).ReplaceAll(read(t, phone+".json"), nil), &want); err != nil {
			t.Fatal(err)
		}
		for _, list := range []string{"softwareEnforced", "hardwareEnforced"} {
			delete(want[list].(map[string]any), "areTagsOrdered") // the publisher's remark, and no field
		}
		if got := published(must(Describe(chainOf(t, phone)[0]))); !reflect.DeepEqual(got, any(want)) {
			t.Errorf("%s:\n got %v\nwant %v", phone, got, want)
		}
	}
}

// asMade checks a chain for its own challenge, some time after its key was made.
func asMade(p Policy, chain []*x509.Certificate, after time.Duration) error {
	d := must(Describe(chain[0]))
	return p.Check(chain, d.AttestationChallenge, time.UnixMilli(*d.SoftwareEnforced.CreationDateTime).Add(after))
}

func TestRealChainsMeetOrFailThePolicy(t *testing.T) {
	roots := googleRoots(t)
	signer := must(base64.StdEncoding.DecodeString("EDk47kU35Z6O55L2VFBPuDRvxrNG0LvEQV/DOfz8jsE="))
	app := func(hash []byte) []App { return []App{{"com.google.android.attestation", [][]byte{hash}}} }
	for _, c := range []struct {
		name   string
		policy Policy
		pass   []string
		reason string
	}{
		{"anything", Policy{}, phones, ""},
		{"Google's roots", Policy{Roots: roots}, []string{akita, blueline, caiman, tegu}, "trusted root"},
		{"the root of 2025 alone", Policy{Roots: chainOf(t, tegu)[4:]}, []string{tegu}, "trusted root"},
		{"TEE", Policy{Level: TrustedEnvironment}, []string{akita, blueline, caiman, tegu}, "security level"},
		{"StrongBox", Policy{Level: StrongBox}, []string{blueline, caiman}, "security level"},
		{"verified boot", Policy{VerifiedBoot: true}, []string{caiman, tegu}, "boot"},
		{"user authentication", Policy{UserAuth: true}, []string{akita, blueline}, "user's authentication"},
		{"one app", Policy{Apps: app(signer)}, []string{caiman, tegu}, "another app"},
		{"its name under another signer", Policy{Apps: app(make([]byte, 32))}, nil, "another app"},
		{"production's", Policy{Roots: roots, Level: TrustedEnvironment, VerifiedBoot: true, Apps: app(signer)}, []string{caiman, tegu}, ""},
	} {
		for _, phone := range phones {
			err := asMade(c.policy, chainOf(t, phone), 0)
			if (err == nil) != slices.Contains(c.pass, phone) || err != nil && !strings.Contains(err.Error(), c.reason) {
				t.Errorf("%s, %s: %v", c.name, phone, err)
			}
		}
	}
}

func TestARealChainFailsOutOfItsPlace(t *testing.T) {
	p, chain := Policy{Roots: googleRoots(t)}, chainOf(t, caiman)
	const year = 365 * 24 * time.Hour
	for name, err := range map[string]error{
		"expired":              asMade(p, chain, year),
		"another leaf":         asMade(p, slices.Concat(chainOf(t, tegu)[:1], chain[1:]), 0),
		"a link missing":       asMade(p, slices.Delete(slices.Clone(chain), 1, 2), 0),
		"two attested keys":    asMade(Policy{}, slices.Concat(chain[:1], chain), 0),
		"another challenge":    Policy{}.Check(chain, []byte("other"), time.Time{}),
		"without a leaf":       Policy{}.Check(chain[1:], nil, time.Time{}),
		"without certificates": Policy{}.Check(nil, nil, time.Time{}),
	} {
		if err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
	// The copy of the root in this chain expired in May 2026, and its key did not.
	if err := asMade(p, chainOf(t, blueline), 7*year); err != nil {
		t.Error(err)
	}
}

func TestRevocationsNameOneChain(t *testing.T) {
	for _, form := range []string{"%x", "00%X", "%d"} {
		entry := fmt.Sprintf(form, chainOf(t, blueline)[1].SerialNumber)
		list := must(ParseRevocations([]byte(`{"entries": {"` + entry + `": {"status": "SUSPENDED", "reason": "KEY_COMPROMISE"}}}`)))
		for _, phone := range phones {
			if got := list.Lists(Serials(chainOf(t, phone))); got != (phone == blueline) {
				t.Errorf("%s, %s: listed = %t", entry, phone, got)
			}
		}
	}
	for _, text := range []string{"", "{}", "<html>", `{"entries": []}`, `{"entries": {"serial": {}}}`, `{"entries": {"1f": {`} {
		if _, err := ParseRevocations([]byte(text)); err == nil {
			t.Errorf("%q was read as a list", text)
		}
	}
}

func TestADescriptionThatIsCutShortIsRefused(t *testing.T) {
	leaf := chainOf(t, caiman)[0]
	whole := extensionOf(leaf)
	at := slices.IndexFunc(leaf.Extensions, func(e pkix.Extension) bool { return slices.Equal(e.Value, whole) })
	for n := range whole {
		leaf.Extensions[at].Value = whole[:n]
		if _, err := Describe(leaf); err == nil {
			t.Fatalf("its first %d bytes were accepted", n)
		}
	}
}
