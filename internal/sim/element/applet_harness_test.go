package element_test

import (
	"crypto"
	"crypto/aes"
	"crypto/rsa"
	"crypto/sha256"
	"fmt"
	"math/big"
	"slices"
	"strings"

	"github.com/chmike/cmac-go"
)

const (
	getInventory  = "8010000000"
	pin, password = "1234", "ABC123"
)

// A keyKind holds a kind's code, and the short references of its files.
type keyKind struct{ code, key, pin, certificate, ca string }

var (
	sign = keyKind{"01", "9A", "9B", "81", "82"}
	auth = keyKind{"02", "97", "98", "8A", "8B"}

	digestA, digestB = strings.Repeat("A1", 32), strings.Repeat("B2", 32)
	caCertificate    = tlv(0x30, strings.Repeat("CA", 300))
)

// A keyNumber stands for a key's id and the secrets that go with it.
type keyNumber byte

func (n keyNumber) id() string           { return strings.Repeat(fmt.Sprintf("1%X", n), 16) }
func (n keyNumber) temporaryPIN() string { return strings.Repeat(fmt.Sprintf("2%X", n), 16) }
func (n keyNumber) permitKey() string    { return strings.Repeat(fmt.Sprintf("3%X", n), 16) }

type testKey struct {
	keyKind
	keyNumber
	public *rsa.PublicKey
}

func (k testKey) certificateFile() string {
	return tlv(0x30, tlv(0x02, "00", hexOf(k.public.N.Bytes())))
}

func generate(k keyKind, n keyNumber) string { return apdu("8012"+k.code+"00", n.id()) }
func finish(n keyNumber) string              { return apdu("80180000", n.id(), n.temporaryPIN(), n.permitKey()) }
func erase(n keyNumber) string               { return apdu("801C0000", n.id()) }
func getNonce(k keyKind) string              { return "8032" + k.code + "0000" }
func verify(k keyKind, pin string) string    { return apdu("002000"+k.pin, text(pin)) }
func triesLeft(k keyKind) string             { return "002000" + k.pin }

func resetPIN(n keyNumber, temporary string) string { return apdu("801A0000", n.id(), temporary) }
func readProof(n keyNumber, offset int) string {
	return apdu(fmt.Sprintf("8014%04X", offset), n.id()) + "00"
}

func write(n keyNumber, file string, offset int, piece string) string {
	return apdu(fmt.Sprintf("8016%04X", offset), n.id(), file, piece)
}

func setPIN(k keyKind, temporary, pin string) string {
	return apdu("8030"+k.code+"00", temporary, text(pin))
}

func computeSignature(k keyKind, digest string) string {
	return apdu("802A00"+k.key, "3031300D060960864801650304020105000420", digest) + "00"
}

// generated makes a key and checks its proof.
func (l *link) generated(k keyKind, n keyNumber) testKey {
	l.t.Helper()
	l.ok(generate(k, n))
	whole := raw(l.ok(readProof(n, 0)) + l.ok(readProof(n, 224)) + l.ok(readProof(n, 448)))
	key := testKey{k, n, &rsa.PublicKey{N: new(big.Int).SetBytes(whole[:256]), E: 65537}}
	digest := sha256.Sum256(raw(text("Inro key proof") + k.code + n.id() + hexOf(whole[:256])))
	same(l.t, "proof", rsa.VerifyPKCS1v15(key.public, crypto.SHA256, digest[:], whole[256:]), nil)
	return key
}

func (l *link) writeFile(n keyNumber, file, content string) {
	l.t.Helper()
	offset := 0
	for piece := range slices.Chunk(raw(content), 200) {
		l.ok(write(n, file, offset, hexOf(piece)))
		offset += len(piece)
	}
}

// ready takes a new key as far as the server can, and ends the secure channel.
func (l *link) ready(k keyKind, n keyNumber) testKey {
	l.t.Helper()
	key := l.open(jpki, domainKeys).generated(k, n)
	l.writeFile(n, "01", key.certificateFile())
	l.writeFile(n, "02", caCertificate)
	l.ok(finish(n))
	l.choose(jpki)
	return key
}

func (l *link) activate(k keyKind, n keyNumber, pin string) testKey {
	l.t.Helper()
	key := l.ready(k, n)
	l.ok(setPIN(k, n.temporaryPIN(), pin))
	return key
}

// permit asks for a kind's nonce, and returns a PRESENT PERMIT made under key n.
func (l *link) permit(k keyKind, n keyNumber, purpose, digest string) string {
	l.t.Helper()
	nonce := l.ok(getNonce(k))[32:]
	mac := must(cmac.New(aes.NewCipher, raw(n.permitKey())))
	mac.Write(raw(nonce + purpose + digest))
	return apdu("8034"+k.code+"00", digest, hexOf(mac.Sum(nil)))
}

func (l *link) permitFor(key testKey, digest string) string {
	l.t.Helper()
	return l.permit(key.keyKind, key.keyNumber, key.code, digest)
}

func (l *link) signs(key testKey, digest string) {
	l.t.Helper()
	signature := raw(l.ok(computeSignature(key.keyKind, digest)))
	same(l.t, "signature", rsa.VerifyPKCS1v15(key.public, crypto.SHA256, raw(digest), signature), nil)
}
