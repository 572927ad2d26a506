package element_test

import (
	"crypto/rand"
	"crypto/rsa"
	"errors"
	"strings"
	"testing"

	"github.com/inro-pki/inro/scp03"
)

func TestManagementNeedsLevel33(t *testing.T) {
	t.Parallel()
	commands := []string{generate(sign, 1), readProof(1, 0), write(1, "01", 0, "30"), finish(1), resetPIN(1, digestA[:32]), erase(1)}
	l := blank(t).provision().choose(jpki)
	l.want(0x6982, commands...)
	l.expect(getInventory, "01")
	for _, level := range []scp03.Level{0x00, 0x01, 0x03, 0x11, 0x13} {
		l.openAt(jpki, domainKeys, level).want(0x6982, append(commands, getInventory)...)
	}
	l.refusesKeys(jpki, issuerKeys)
}

func TestAppletTakesNothingThroughADomain(t *testing.T) {
	t.Parallel()
	l := blank(t).provision()
	for aid, keys := range map[string]scp03.Keys{isd: issuerKeys, ssd: domainKeys} {
		l.open(aid, keys).want(0x6985, personalize(jpki), apdu("80E28000", generate(sign, 1)))
		l.want(0x6D00, generate(sign, 1))
	}
	l.open(jpki, domainKeys).want(0x6882, apdu("80E28000", generate(sign, 1)))
	l.expect(getInventory, "01")
}

func TestManagementRefusals(t *testing.T) {
	t.Parallel()
	l := blank(t).provision()
	l.activate(sign, 1, password)
	l.ready(sign, 2)
	l.open(jpki, domainKeys).generated(auth, 3)
	temporary := keyNumber(9).temporaryPIN()

	l.want(0x6A88, readProof(4, 0), write(4, "01", 0, "30"), finish(4), resetPIN(4, temporary))
	l.want(0x6985, generate(auth, 1), generate(sign, 2), generate(auth, 3), resetPIN(3, temporary))
	for _, n := range []keyNumber{1, 2} {
		l.want(0x6985, readProof(n, 0), write(n, "01", 0, "30"), finish(n))
	}
	l.want(0x6A86, generate(keyKind{code: "03"}, 4), generate(keyKind{code: "00"}, 4), "8010010000", getNonce(keyKind{code: "03"}))
	l.want(0x6700, generate(sign, 4)[:8], "8012010001AA", "8014000001AA", write(3, "01", 0, ""), resetPIN(1, "AA"),
		"8018000001AA", "801C000001AA", "8010000001AA", "8030010001AA", "8032010001AA", "8034010001AA")
	l.want(0x6B00, readProof(3, 512), write(3, "01", 1, "30"))
	l.want(0x6A80, write(3, "03", 0, "30"))
	l.want(0x6E00, "0010000000")
	same(t, "first piece of the proof", len(raw(l.ok(readProof(3, 0)))), 224)

	l.writeFile(3, "01", strings.Repeat("00", 4096))
	l.want(0x6B00, write(3, "01", 0, "30"))
	l.want(0x6A84, write(3, "01", 4096, "00"))
	l.expect(getInventory, "01 0103"+keyNumber(1).id()+"0102"+keyNumber(2).id()+"0201"+keyNumber(3).id())
}

func TestFinishChecksTheFiles(t *testing.T) {
	t.Parallel()
	l := blank(t).provision().open(jpki, domainKeys)
	for n, files := range []func(good string) (certificate, ca string){
		func(string) (string, string) { return "", caCertificate },
		func(good string) (string, string) { return good, "" },
		func(good string) (string, string) { return good + "00", caCertificate },
		func(good string) (string, string) { return good, caCertificate[:100] },
		func(good string) (string, string) { return caCertificate, good },
	} {
		key := l.generated(sign, keyNumber(n))
		certificate, ca := files(key.certificateFile())
		l.writeFile(key.keyNumber, "01", certificate)
		l.writeFile(key.keyNumber, "02", ca)
		l.want(0x6A80, finish(key.keyNumber))
		l.expect(getInventory, "01 0101"+key.id())
	}
}

func TestRenewal(t *testing.T) {
	t.Parallel()
	l := blank(t).provision()
	old := l.activate(auth, 1, pin)
	abandoned, renewed := l.ready(auth, 2), l.ready(auth, 3)
	l.want(0x6982, setPIN(auth, abandoned.temporaryPIN(), ""))
	l.want(0x63C2, verify(auth, "0000"))
	l.ok(l.permitFor(old, digestA))
	l.signs(old, digestA)

	l.ok(l.permitFor(old, digestA))
	unused := l.permitFor(old, digestB)
	l.ok(setPIN(auth, renewed.temporaryPIN(), ""))
	l.expect(getInventory, "01 0203"+renewed.id())
	l.want(0x6982, computeSignature(auth, digestA))
	l.want(0x6985, unused)
	l.want(0x63C2, triesLeft(auth))
	l.ok(verify(auth, pin))
	l.signs(renewed, digestA)

	next := l.another().ready(auth, 4)
	l.ok(verify(auth, pin), setPIN(auth, next.temporaryPIN(), ""))
	l.want(0x6982, computeSignature(auth, digestA))
}

func TestErase(t *testing.T) {
	t.Parallel()
	app := blank(t).provision()
	app.activate(auth, 1, pin)
	waiting := app.ready(auth, 2)
	server := app.another().open(jpki, domainKeys)
	app.ok(verify(auth, pin))
	unused := app.permit(auth, 1, "02", digestA)

	server.ok(erase(1), erase(1), erase(9))
	app.want(0x6A82, computeSignature(auth, digestA))
	app.want(0x6985, unused)
	app.ok(setPIN(auth, waiting.temporaryPIN(), "")) // the PIN outlives all but the last key
	app.want(0x6982, computeSignature(auth, digestA))

	server.ok(erase(2))
	server.expect(getInventory, "01")
	app.want(0x6A80, setPIN(auth, app.ready(auth, 3).temporaryPIN(), ""))
}

func TestKeySource(t *testing.T) {
	t.Parallel()
	l := blank(t).provision().open(jpki, domainKeys)
	l.e.GenerateKey = nil
	key := l.generated(sign, 1)
	for _, source := range []func() (*rsa.PrivateKey, error){
		func() (*rsa.PrivateKey, error) { return nil, errors.New("no keys left") },
		func() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, 1024) },
	} {
		l.e.GenerateKey = source
		l.want(0x6F00, generate(sign, 2))
		l.expect(getInventory, "01 0101"+key.id())
	}
}
