package element_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/inro-pki/inro/tsm/gp"
)

func TestOnlyActiveKeysAreSeen(t *testing.T) {
	t.Parallel()
	l := blank(t).provision()
	l.ready(sign, 1)
	l.ready(auth, 2)
	for _, file := range []string{"01", "02", "0A", "0B", "17", "18", "1A", "1B"} {
		l.want(0x6A82, "00A4020C0200"+file)
	}
	l.want(0x6A82, computeSignature(sign, digestA), verify(auth, pin))
	l.want(0x6A88, getNonce(sign))
	l.ok("00A4020C020006")
	l.expect("00B0000020", text(fmt.Sprintf("%-32s", "JPKIAPGPSETOKEN")))
}

func TestCertificatesNeedTheirOwnPIN(t *testing.T) {
	t.Parallel()
	l := blank(t).provision()
	for secret, key := range map[string]testKey{password: l.activate(sign, 1, password), pin: l.activate(auth, 2, pin)} {
		same(t, "CA certificate", l.ok("00B0"+key.ca+"0000")+l.ok("00B0010000"), caCertificate)
		l.ok(l.permitFor(key, digestA))
		l.want(0x6982, "00B0"+key.certificate+"0000")
		l.ok(verify(key.keyKind, secret))
		same(t, "certificate", l.ok("00B0"+key.certificate+"0000")+l.ok("00B0010000"), key.certificateFile())
	}
}

func TestSetPIN(t *testing.T) {
	t.Parallel()
	l := blank(t).provision()
	s, a := l.ready(sign, 1), l.ready(auth, 2)
	l.want(0x6982, setPIN(sign, a.temporaryPIN(), password), setPIN(auth, strings.Repeat("00", 16), pin))
	for _, bad := range []string{"", "AB123", "ABCDEF", "123456", "abc123", "AB 123", "A2345678901234567"} {
		l.want(0x6A80, setPIN(sign, s.temporaryPIN(), bad))
	}
	for _, bad := range []string{"", "123", "12345", "1A34"} {
		l.want(0x6A80, setPIN(auth, a.temporaryPIN(), bad))
	}
	commands := []string{setPIN(sign, s.temporaryPIN(), "A234567890123456"), setPIN(auth, a.temporaryPIN(), pin)}
	l.ok(commands...)
	l.want(0x6982, commands...)
	l.ok(verify(sign, "A234567890123456"), verify(auth, pin), apdu("00240180", text("4321")), verify(auth, "4321"))
}

func TestLockedPINIsReset(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		kind     keyKind
		old, new string
		tries    gp.Status
	}{{sign, password, "XYZ789", 5}, {auth, pin, "9999", 3}} {
		l := blank(t).provision()
		key := l.activate(c.kind, 1, c.old)
		for left := c.tries; left > 0; left-- {
			l = l.restored().choose(jpki)
			l.want(0x63C0|left, triesLeft(c.kind))
			l.want(0x63C0|(left-1), verify(c.kind, c.new))
		}
		l.want(0x6984, verify(c.kind, c.old))

		temporary := keyNumber(9).temporaryPIN()
		l.open(jpki, domainKeys).ok(resetPIN(1, temporary))
		l.choose(jpki).want(0x6984, verify(c.kind, c.old))
		l.want(0x6A80, setPIN(c.kind, temporary, ""))
		l.ok(setPIN(c.kind, temporary, c.new))
		l.want(0x63C0|c.tries, triesLeft(c.kind))
		l.ok(verify(c.kind, c.new), l.permitFor(key, digestA))
		l.signs(key, digestA)
	}
}

func TestResetPINLeavesTheOldPINUntilSetPIN(t *testing.T) {
	t.Parallel()
	l := blank(t).provision()
	key := l.ready(auth, 1)
	second, third := keyNumber(8).temporaryPIN(), keyNumber(9).temporaryPIN()
	l.open(jpki, domainKeys).ok(resetPIN(1, second))
	l.choose(jpki).want(0x6982, setPIN(auth, key.temporaryPIN(), pin))
	l.ok(setPIN(auth, second, pin))

	l.open(jpki, domainKeys).ok(resetPIN(1, third))
	l.choose(jpki).ok(verify(auth, pin), setPIN(auth, third, "9999"))
	l.want(0x6982, computeSignature(auth, digestA))
	l.want(0x63C2, verify(auth, pin))
}

func TestSignKeyNeedsPasswordAndPermit(t *testing.T) {
	t.Parallel()
	l := blank(t).provision()
	key := l.activate(sign, 1, password)
	same(t, "key id with the nonce", l.ok(getNonce(sign))[:32], key.id())
	l.ok(verify(sign, password))
	l.want(0x6982, computeSignature(sign, digestA))

	permit := l.choose(jpki).permitFor(key, digestA)
	l.ok(permit)
	l.want(0x6982, computeSignature(sign, digestA))
	l.ok(verify(sign, password))
	l.want(0x6982, computeSignature(sign, digestB), apdu("802A009A", digestA))
	l.signs(key, digestA)

	l.want(0x6982, computeSignature(sign, digestA))
	l.want(0x6985, permit)
	l.ok(getNonce(sign))
	l.want(0x6982, permit)
}

func TestAuthKeyNeedsPINOrPermit(t *testing.T) {
	t.Parallel()
	l := blank(t).provision()
	key := l.activate(auth, 1, pin)
	l.want(0x6982, computeSignature(auth, digestA))
	l.ok(l.permitFor(key, digestA))
	l.want(0x6982, computeSignature(auth, digestB))
	l.signs(key, digestA)
	l.want(0x6982, computeSignature(auth, digestA))
	l.ok(verify(auth, pin))
	l.signs(key, digestA)
	l.signs(key, digestB)
}

func TestWrongPermitSpendsTheNonce(t *testing.T) {
	t.Parallel()
	l := blank(t).provision()
	s, a := l.activate(sign, 1, password), l.activate(auth, 2, pin)
	l.want(0x6982, l.permit(auth, s.keyNumber, "02", digestA))
	l.want(0x6982, l.permit(auth, a.keyNumber, "01", digestA))
	stale := l.permitFor(a, digestA)
	l.ok(getNonce(auth))
	l.want(0x6982, stale)

	good := l.permitFor(a, digestA)
	l.want(0x6982, strings.Replace(good, digestA, digestB, 1))
	l.want(0x6985, good)

	l.ok(l.permitFor(s, digestA))
	l.want(0x6982, computeSignature(auth, digestA), computeSignature(auth, digestB))
}

func TestWhatTheAppletForgets(t *testing.T) {
	t.Parallel()
	for name, event := range map[string]func(*link) *link{
		"select":                    func(l *link) *link { return l.choose(jpki) },
		"select on another channel": func(l *link) *link { l.another().choose(jpki); return l },
		"reset":                     func(l *link) *link { l.e.Reset(); return l.choose(jpki) },
		"restore":                   func(l *link) *link { return l.restored().choose(jpki) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := blank(t).provision()
			key := l.activate(auth, 1, pin)
			l.ok(verify(auth, pin), l.permitFor(key, digestA))
			unused := l.permitFor(key, digestB)
			l = event(l)
			l.want(0x6982, computeSignature(auth, digestA))
			l.want(0x6985, unused)
		})
	}
}

func TestPINCountsOnItsOwnChannelOnly(t *testing.T) {
	t.Parallel()
	l := blank(t).provision()
	key := l.activate(auth, 1, pin)
	other := l.another().choose(jpki)
	l.ok(verify(auth, pin))
	other.want(0x6982, computeSignature(auth, digestA))
	l.signs(key, digestA)

	for left := gp.Status(3); left > 0; left-- {
		other.want(0x63C0|(left-1), verify(auth, "0000"))
	}
	l.want(0x6982, computeSignature(auth, digestA))
	l.want(0x6984, apdu("00240198", text("9999")))
}
