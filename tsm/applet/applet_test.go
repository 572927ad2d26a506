package applet

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/testenv"
)

func TestAProofIsForOneKeyAndOneRequest(t *testing.T) {
	private, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		t.Fatal(err)
	}
	key := Key{ID: id.New[id.Key](), Kind: kind.Auth}
	digest := sha256.Sum256(slices.Concat([]byte("Inro key proof\x02"), key.ID[:], private.N.Bytes()))
	proof, _ := rsa.SignPKCS1v15(nil, private, crypto.SHA256, digest[:])
	answer := append(private.N.Bytes(), proof...)
	if public, err := ParseProof(key, answer); err != nil || !public.Equal(private.Public()) {
		t.Fatalf("an honest proof: %v", err)
	}
	otherModulus := bytes.Clone(answer)
	otherModulus[100] ^= 1
	for name, c := range map[string]struct {
		key    Key
		answer []byte
	}{
		"another id": {Key{ID: id.New[id.Key](), Kind: kind.Auth}, answer}, "another kind": {Key{ID: key.ID, Kind: kind.Sign}, answer},
		"another modulus": {key, otherModulus}, "cut short": {key, answer[:511]}, "zeros": {key, make([]byte, 512)},
	} {
		if _, err := ParseProof(c.key, c.answer); !errors.Is(err, ErrProof) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestOpenSSLComputesTheSamePermit(t *testing.T) {
	key, nonce, digest := []byte("0123456789abcdef"), [NonceSize]byte{1, 2, 3}, sha256.Sum256(nil)
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "input"), slices.Concat(nonce[:], []byte{0x01}, digest[:]), 0o600); err != nil {
		t.Fatal(err)
	}
	want, err := testenv.OpenSSL(t, dir, "mac", "-cipher", "AES-128-CBC", "-macopt", fmt.Sprintf("hexkey:%X", key), "-in", "input", "CMAC")
	got, _ := Permit(key, kind.Sign, nonce, digest)
	if err != nil || fmt.Sprintf("%X", got) != strings.TrimSpace(want) {
		t.Errorf("got %X, and OpenSSL %s (%v)", got, want, err)
	}
}

func TestMalformedInventories(t *testing.T) {
	entry := append([]byte{3, 3}, make([]byte, 16)...)
	for _, data := range [][]byte{nil, {2}, {1, 1}, append([]byte{1}, entry...)} {
		if keys, err := ParseInventory(data); err == nil {
			t.Errorf("%X was read as %v", data, keys)
		}
	}
}
