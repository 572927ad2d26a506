package scp03

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/inro-pki/inro/internal/testenv"
)

func opensslCMAC(t *testing.T, key, message []byte) []byte {
	t.Helper()
	dir := t.TempDir()
	noErr(t, os.WriteFile(filepath.Join(dir, "in"), message, 0o600))
	out, err := testenv.OpenSSL(t, dir, "mac", "-cipher", fmt.Sprintf("AES-%d-CBC", 8*len(key)),
		"-macopt", fmt.Sprintf("hexkey:%X", key), "-in", "in", "CMAC")
	if err != nil {
		t.Fatalf("openssl mac: %v\n%s", err, out)
	}
	return unhex(strings.TrimSpace(out))
}

// The CMAC library buffers across writes, so every split is tried.
func TestCMACAgainstOpenSSL(t *testing.T) {
	for _, size := range keySizes {
		key, err := newKey("key", ramp(0x40, size))
		noErr(t, err)
		for _, length := range []int{0, 1, 15, 16, 17, 32, 49} {
			message := ramp(0xA0, length)
			want := opensslCMAC(t, key.raw, message)
			for i := range length + 1 {
				for j := i; j <= length; j++ {
					got := key.cmac(message[:i], message[i:j], message[j:])
					wantBytes(t, fmt.Sprintf("AES-%d, %d bytes split at %d and %d", 8*size, length, i, j), got[:], want)
				}
			}
		}
	}
}

// OpenSSL makes every MAC here, from the layouts in Amendment D: the session
// key, the cryptogram, and the C-MAC on a channel of the further class coding.
func TestHandshakeAgainstOpenSSL(t *testing.T) {
	_, _, authenticate := setup{keySize: 24, params: ParamRENC, level: LevelFull, channel: 5}.start(t)

	label, challenges, static := make([]byte, 11), slices.Concat(ramp(1, 8), ramp(0xC0, 8)), testKeys(24).MAC
	sessionMAC := slices.Concat(
		opensslCMAC(t, static, slices.Concat(label, unhex("06 00 00C0 01"), challenges)),
		opensslCMAC(t, static, slices.Concat(label, unhex("06 00 00C0 02"), challenges)),
	)[:24]
	cryptogram := opensslCMAC(t, sessionMAC, slices.Concat(label, unhex("01 00 0040 01"), challenges))[:8]
	mac := opensslCMAC(t, sessionMAC, slices.Concat(make([]byte, 16), unhex("84823300 10"), cryptogram))[:8]
	wantBytes(t, "EXTERNAL AUTHENTICATE", authenticate, slices.Concat(unhex("E1823300 10"), cryptogram, mac))
}
