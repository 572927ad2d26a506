package card_test

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/sim/card"
	"github.com/inro-pki/inro/tsm/gp"
)

const (
	selectJPKI    = "00A4040C0AD392F000260100000001"
	selectFile    = "00A4020C0200"
	pin, password = "1234", "ABC123"
)

var (
	digest     = strings.Repeat("D1", 32)
	digestInfo = "333031300D060960864801650304020105000420" + digest + "00" // with Lc and Le
)

var credentials = sync.OnceValues(func() (sign, auth card.Credential) {
	credential := func(name, pin string) card.Credential {
		return card.Credential{
			Key: must(rsa.GenerateKey(rand.Reader, 2048)), PIN: pin,
			Certificate:   gp.Encode(0x30, bytes.Repeat([]byte(name), 400)),
			CACertificate: gp.Encode(0x30, bytes.Repeat([]byte(name+" CA"), 150)),
		}
	}
	return credential("sign", password), credential("auth", pin)
})

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func verify(p2, pin string) string { return fmt.Sprintf("002000%s%02X%X", p2, len(pin), pin) }
func change(p2, pin string) string { return fmt.Sprintf("002401%s%02X%X", p2, len(pin), pin) }

type reader struct {
	*card.Card
	t *testing.T
}

func selected(t *testing.T) reader {
	r := reader{must(card.New(credentials())), t}
	r.want(0x9000, selectJPKI)
	return r
}

// want sends commands that must all end in status, and returns the last one's data.
func (r reader) want(status gp.Status, commands ...string) (data []byte) {
	r.t.Helper()
	for _, command := range commands {
		response := must(gp.ParseResponse(r.Transmit(must(hex.DecodeString(command)))))
		if response.Status != status {
			r.t.Fatalf("%s: %v, want %v", command, response.Status, status)
		}
		data = response.Data
	}
	return data
}

// holds reads a certificate as clients do: its length first, then the rest.
func (r reader) holds(file string, want []byte) {
	r.t.Helper()
	got := r.want(0x9000, selectFile+file, "00B0000004")
	for size := 4 + int(got[2])<<8 + int(got[3]); len(got) < size; {
		got = append(got, r.want(0x9000, fmt.Sprintf("00B0%04X00", len(got)))...)
	}
	if !bytes.Equal(got, want) {
		r.t.Fatalf("file %s holds %X, want %X", file, got, want)
	}
	r.want(0x6B00, fmt.Sprintf("00B0%04X00", len(got)))
}

func (r reader) signs(p2 string, key *rsa.PrivateKey) {
	r.t.Helper()
	signature := r.want(0x9000, "802A00"+p2+digestInfo)
	if err := rsa.VerifyPKCS1v15(&key.PublicKey, crypto.SHA256, must(hex.DecodeString(digest)), signature); err != nil {
		r.t.Fatal(err)
	}
}

func (r reader) restored() reader {
	next := reader{new(card.Card), r.t}
	if err := json.Unmarshal(must(json.Marshal(r.Card)), next.Card); err != nil {
		r.t.Fatal(err)
	}
	return next
}

func TestCertificates(t *testing.T) {
	t.Parallel()
	sign, auth := credentials()
	r := selected(t)
	r.holds("0A", auth.Certificate)
	r.holds("0B", auth.CACertificate)
	r.holds("02", sign.CACertificate)
	r.want(0x9000, verify("98", pin), selectFile+"01")
	r.want(0x6982, "00B0000004", "00B0810004")
	r.want(0x9000, verify("9B", password))
	r.holds("01", sign.Certificate)
}

func TestTokenInformation(t *testing.T) {
	t.Parallel()
	r := selected(t)
	want := fmt.Sprintf("%-96s", "JPKIAPICCTOKEN2") + "\x00\x00\x04\x0D" + strings.Repeat("\x00", 16) +
		"\x00\x00\x00\x10\x00\x00\x00\x06" + strings.Repeat("\xFF", 16) + "0301" + strings.Repeat("9", 16)
	if got := r.want(0x9000, "00B0860000"); len(got) != 160 || string(got) != want {
		t.Errorf("token information is %q", got)
	}
	if got := r.want(0x9000, "00B0860403"); string(got) != "API" {
		t.Errorf("short form with an offset read %q", got)
	}
	if got := r.want(0x9000, selectFile+"08", "00B0000003"); string(got) != "\x8F\x8F\x00" {
		t.Errorf("file 0008 holds %X", got)
	}
}

func TestSigning(t *testing.T) {
	t.Parallel()
	sign, auth := credentials()
	r := selected(t)
	r.want(0x6982, "802A0097"+digestInfo, "802A009A"+digestInfo)
	r.want(0x9000, selectFile+"18", verify("80", pin), selectFile+"17")
	r.signs("80", auth.Key)
	r.want(0x6982, "802A009A"+digestInfo)
	r.want(0x9000, verify("9B", password))
	r.signs("9A", sign.Key)

	r.want(0x9000, "802A009A01AA00", "802A009AF5"+strings.Repeat("AA", 245)+"00")
	r.want(0x6700, "802A009A00", "802A009AF6"+strings.Repeat("AA", 246)+"00")

	r.want(0x63C4, verify("9B", "WRONG1"))
	r.want(0x6982, "802A009A"+digestInfo)
	r.want(0x9000, selectJPKI)
	r.want(0x6982, "802A0097"+digestInfo)
}

func TestPINCounters(t *testing.T) {
	t.Parallel()
	r := selected(t)
	for _, c := range []struct {
		p2, pin string
		tries   gp.Status
	}{{"98", pin, 3}, {"9B", password, 5}} {
		r.want(0x63C0|(c.tries-1), verify(c.p2, c.pin+"0"))
		r.want(0x9000, verify(c.p2, c.pin))
		for left := c.tries; left > 0; left-- {
			r = r.restored()
			r.want(0x9000, selectJPKI)
			r.want(0x63C0|left, "002000"+c.p2, "002000"+c.p2+"00")
			r.want(0x63C0|(left-1), verify(c.p2, "0000"))
		}
		r.want(0x6984, verify(c.p2, c.pin), change(c.p2, c.pin))
		r.want(0x63C0, "002000"+c.p2)
	}
}

func TestChangePIN(t *testing.T) {
	t.Parallel()
	r := selected(t)
	r.want(0x6982, change("98", "4321"))
	r.want(0x9000, verify("98", pin))
	r.want(0x6982, change("9B", "XYZ789"))
	r.want(0x6985, change("98", "432"), change("98", "ABCD"))
	r.want(0x6700, "00240198")
	r.want(0x9000, change("80", "4321"))
	r.want(0x63C2, verify("98", pin))
	r.want(0x9000, verify("98", "4321"))
}

func TestRefusals(t *testing.T) {
	t.Parallel()
	r := selected(t)
	r.want(0x6986, "00B0000004", verify("80", pin))
	r.want(0x6700, "", "00A404", "00A4020C0501", "00A4020C0101", "00B08600")
	r.want(0x6A82, selectFile+"03", "00B0830004", "00A4040C05A000000151")
	r.want(0x6A86, "00A40200020006", "00A404010AD392F000260100000001", "00200198", "00200018", "802A7F97"+digestInfo, "00B0E60004")
	r.want(0x6981, "00B0970000", "00B0980000", verify("97", pin), "802A0098"+digestInfo)
	r.want(0x6E00, "80B0860004", "002A0097"+digestInfo, "01B0860004")
	r.want(0x6D00, "8010000000", "8032010000")
}

func TestPowerOffForgetsTheSession(t *testing.T) {
	t.Parallel()
	r := selected(t)
	r.want(0x9000, verify("98", pin))
	restored := r.restored()
	r.Reset()
	for _, r := range []reader{r, restored} {
		r.want(0x6D00, "802A0097"+digestInfo)
		r.want(0x6A82, selectFile+"17")
		r.want(0x9000, selectJPKI)
		r.want(0x6982, "802A0097"+digestInfo)
	}
}

func TestReplace(t *testing.T) {
	t.Parallel()
	_, auth := credentials()
	moved := auth
	moved.PIN = "MOVED1"
	r := selected(t)
	r.want(0x9000, verify("98", pin), verify("9B", password))
	if err := r.Replace(kind.Sign, moved); err != nil {
		t.Fatal(err)
	}
	r.want(0x6982, "802A009A"+digestInfo)
	r.signs("97", auth.Key)

	r = r.restored()
	r.want(0x9000, selectJPKI, verify("9B", moved.PIN))
	r.holds("01", moved.Certificate)
	r.signs("9A", moved.Key)
}

func TestBadCredentialsAreRefused(t *testing.T) {
	t.Parallel()
	r := selected(t)
	saved := must(json.Marshal(r.Card))
	for name, spoil := range map[string]func(*card.Credential){
		"no key":         func(c *card.Credential) { c.Key = nil },
		"small key":      func(c *card.Credential) { c.Key = must(rsa.GenerateKey(rand.Reader, 1024)) },
		"no certificate": func(c *card.Credential) { c.Certificate = nil },
		"huge CA":        func(c *card.Credential) { c.CACertificate = make([]byte, 1<<15+1) },
		"digits only":    func(c *card.Credential) { c.PIN = "123456" },
	} {
		sign, auth := credentials()
		spoil(&sign)
		if _, err := card.New(sign, auth); err == nil || r.Replace(kind.Sign, sign) == nil {
			t.Errorf("%s was accepted", name)
		}
	}
	if _, auth := credentials(); r.Replace("other", auth) == nil {
		t.Error("an unknown kind was accepted")
	}
	for old, damaged := range map[string]string{
		`"format":1`: `"format":2`, `"key":`: `"lost":`, `"key":"`: `"key":"!`, `"tries_left":3`: `"tries_left":9`,
	} {
		if json.Unmarshal(bytes.Replace(saved, []byte(old), []byte(damaged), 1), r.Card) == nil {
			t.Errorf("%s in place of %s was accepted", damaged, old)
		}
	}
	if !bytes.Equal(must(json.Marshal(r.Card)), saved) {
		t.Error("a refusal changed the card")
	}
}

// FuzzTransmit checks that no single command draws a signature or the sign
// certificate from a card whose PINs are unverified.
func FuzzTransmit(f *testing.F) {
	for _, seed := range []string{"", selectJPKI, selectFile + "01", "00B0810000", "00B08AFF00", verify("98", pin), change("9B", password), "802A009A" + digestInfo} {
		f.Add(must(hex.DecodeString(seed)))
	}
	credentials()
	f.Fuzz(func(t *testing.T, command []byte) {
		r, err := gp.ParseResponse(selected(t).Transmit(command))
		if err != nil || len(r.Data) > 256 || bytes.Contains(r.Data, []byte("signsign")) ||
			len(r.Data) > 0 && (r.Status != 0x9000 || command[1] != 0xB0) {
			t.Fatalf("%X: answer %X: %v", command, r.Bytes(), err)
		}
	})
}
