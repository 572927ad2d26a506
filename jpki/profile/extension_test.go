package profile

import (
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/hex"
	"encoding/json"
	"math/big"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/inro-pki/inro/internal/testenv"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// element encodes with encoding/asn1, independently of the code under test.
func element(tag byte, content ...[]byte) []byte {
	return must(asn1.Marshal(asn1.RawValue{
		Class: int(tag >> 6), IsCompound: tag&0x20 != 0, Tag: int(tag & 0x1F), Bytes: slices.Concat(content...),
	}))
}

func otherName(arc int, value ...[]byte) []byte {
	oid := must(asn1.Marshal(asn1.ObjectIdentifier{1, 2, 392, 200149, 8, 5, 5, arc}))
	return element(0xA0, oid, element(0xA0, value...))
}

func utf8String(text string) []byte { return element(0x0C, []byte(text)) }

func item(arc int, text string) []byte { return otherName(arc, utf8String(text)) }

func sequence(names ...[]byte) []byte { return element(0x30, names...) }

var (
	nameEntry, addressEntry = item(1, "見本　𠮷"), item(5, "試験県")
	birthEntry, sexEntry    = item(4, "419900102"), item(3, "1")
	fourEntries             = slices.Concat(nameEntry, birthEntry, sexEntry, addressEntry)
)

func sample() Items {
	return Items{Name: "見本　𠮷", Address: "試験県", Birth: "419900102", Sex: SexMale}
}

func unusual() Items {
	return Items{
		Name: " 髙﨑𠮷葛\U000E0100\uFA19か\u3099　" + strings.Repeat("MIHON ", 17), NameSubstitutions: "101",
		Address: strings.Repeat("試験－１", 50), AddressSubstitutions: strings.Repeat("01", 100),
		Birth: "01945A300", Sex: "9",
		Extra: []Entry{
			{must(x509.ParseOID("1.2.392.200149.8.5.5.7")), utf8String("ミホン")},
			{must(x509.ParseOID("2.25.329800735698586629295641978511506172918")), sequence(element(0x02, []byte{1}))},
			{must(x509.ParseOID("1.2.392.200149.8.5.5.7")), utf8String("")},
		},
	}
}

func TestMarshalWritesTheObservedLayout(t *testing.T) {
	got := must(sample().Marshal())
	if want := sequence(fourEntries, item(2, "0000"), item(6, "000")); !bytes.Equal(got, want) {
		t.Errorf("got  %x\nwant %x", got, want)
	}
	if birth := must(hex.DecodeString("A019060A2A83088C9B5508050504A00B0C09343139393030313032")); !bytes.Contains(got, birth) {
		t.Errorf("%x lacks the birth date %x", got, birth)
	}
}

func TestItemsSurviveExactly(t *testing.T) {
	largest := Items{Extra: slices.Repeat([]Entry{{must(x509.ParseOID("1.2")), element(0x04, make([]byte, maxExtraBytes-5))}}, maxExtraEntries)}
	for _, f := range largest.fields() {
		*f.text = strings.Repeat("𠮷", maxCharacters)
	}
	for name, want := range map[string]Items{"unusual": unusual(), "largest": largest} {
		if got := must(Parse(must(want.Marshal()))); !reflect.DeepEqual(got, want) {
			t.Errorf("%s through DER: got %+v", name, got)
		}
		var got Items
		if err := json.Unmarshal(must(json.Marshal(want)), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s through JSON: got %+v, %v", name, got, err)
		}
	}
}

func certificate(extensions ...pkix.Extension) *x509.Certificate {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	template := &x509.Certificate{SerialNumber: big.NewInt(1), ExtraExtensions: extensions}
	return must(x509.ParseCertificate(must(x509.CreateCertificate(nil, template, template, key.Public(), key))))
}

func TestFromCertificate(t *testing.T) {
	cert := certificate(pkix.Extension{Id: oidSubjectAltName, Value: must(unusual().Marshal())})
	if got, err := FromCertificate(cert); err != nil || !reflect.DeepEqual(got, unusual()) {
		t.Errorf("got %+v, %v", got, err)
	}
	if _, err := FromCertificate(certificate()); err == nil || !strings.Contains(err.Error(), "not a sign certificate") {
		t.Errorf("without the extension: %v", err)
	}
}

func TestOpenSSLReadsTheItems(t *testing.T) {
	dir := t.TempDir()
	cert := certificate(pkix.Extension{Id: oidSubjectAltName, Value: must(sample().Marshal())})
	if err := os.WriteFile(filepath.Join(dir, "cert.der"), cert.Raw, 0o600); err != nil {
		t.Fatal(err)
	}
	out, err := testenv.OpenSSL(t, dir, "x509", "-inform", "DER", "-in", "cert.der", "-noout", "-ext", "subjectAltName")
	want := regexp.MustCompile(`200149\.8\.5\.5\.1:+見本　𠮷.*5\.5\.4:+419900102.*5\.5\.3:+1.*5\.5\.5:+試験県`)
	if err != nil || !want.MatchString(out) {
		t.Errorf("openssl: %v\n%s", err, out)
	}
}

func TestParseTakesAnyOrderAndOtherKindsOfName(t *testing.T) {
	dnsName, directoryName := element(0x82, []byte("example.test")), element(0xA4, sequence())
	got, err := Parse(sequence(dnsName, addressEntry, sexEntry, directoryName, birthEntry, nameEntry))
	if err != nil || !reflect.DeepEqual(got, sample()) {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestParseRefuses(t *testing.T) {
	withName := func(name []byte) []byte { return sequence(name, birthEntry, sexEntry, addressEntry) }
	for _, test := range []struct {
		want string
		der  []byte
	}{
		{"not one DER sequence", nil},
		{"not one DER sequence", append(sequence(fourEntries), 0)},
		{"malformed", sequence(fourEntries[:len(fourEntries)-1])},
		{"otherName is malformed", sequence(fourEntries, element(0xA0))},
		{"type of an otherName", sequence(fourEntries, element(0xA0, element(0x06, []byte{0x80}), element(0xA0, utf8String(""))))},
		{"name is missing", withName(nil)},
		{"name is missing", withName(item(1, ""))},
		{"birth date is missing", sequence(nameEntry, sexEntry, addressEntry)},
		{"sex is missing", sequence(nameEntry, birthEntry, addressEntry)},
		{"address is missing", sequence(nameEntry, birthEntry, sexEntry)},
		{"name is recorded twice", sequence(item(1, ""), fourEntries)},
		{"entry is recorded twice", sequence(fourEntries, item(2, "0"), item(2, "0"))},
		{"not valid UTF-8", withName(item(1, "見本\xff"))},
		{"not one UTF8String", withName(otherName(1, element(0x04, []byte("見本"))))},
		{"not one UTF8String", withName(otherName(1, utf8String("見本"), utf8String("見本")))},
		{"longer than 1000", withName(item(1, strings.Repeat("見本", 501)))},
		{"not one DER element", sequence(fourEntries, otherName(7))},
		{"more than 16", sequence(fourEntries, bytes.Repeat(item(7, "見本"), 17))},
		{"larger than 2048", sequence(fourEntries, item(7, strings.Repeat("見本", 400)))},
		{"larger than 65536", sequence(fourEntries, element(0x82, make([]byte, 1<<16)))},
	} {
		_, err := Parse(test.der)
		if err == nil || !strings.Contains(err.Error(), test.want) || strings.Contains(err.Error(), "見本") {
			t.Errorf("got %v, want %q without the value", err, test.want)
		}
	}
}

func TestMarshalRefuses(t *testing.T) {
	for want, spoil := range map[string]func(*Items){
		"address is missing":  func(it *Items) { it.Address = "" },
		"not valid UTF-8":     func(it *Items) { it.Name = "\xff" },
		"has no type":         func(it *Items) { it.Extra[0].Type = x509.OID{} },
		"type of the name":    func(it *Items) { it.Extra[0].Type = must(x509.ParseOID("1.2.392.200149.8.5.5.1")) },
		"not one DER element": func(it *Items) { it.Extra[0].Value = []byte("text") },
	} {
		items := unusual()
		spoil(&items)
		if _, err := items.Marshal(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(sequence(fourEntries))
	f.Add(must(unusual().Marshal()))
	f.Fuzz(func(t *testing.T, der []byte) {
		want, err := Parse(der)
		if err != nil {
			return
		}
		got := must(Parse(must(want.Marshal())))
		if want.NameSubstitutions == "" {
			want.NameSubstitutions = noSubstitutions(want.Name)
		}
		if want.AddressSubstitutions == "" {
			want.AddressSubstitutions = noSubstitutions(want.Address)
		}
		if !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
}
