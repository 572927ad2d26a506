package fido

import (
	"crypto/rsa"
	"crypto/x509"
	"math/big"
	"path/filepath"
	"testing"

	"github.com/go-webauthn/webauthn/protocol/webauthncose"

	"github.com/inro-pki/inro/internal/testenv"
)

func TestGooglesRootsAreReadAsPublished(t *testing.T) {
	roots, err := readRoots("roots", []string{filepath.Join(testenv.Data(t, "android-attestation"), "roots.json")})
	if err != nil || len(roots) != 2 {
		t.Fatalf("%d roots, %v", len(roots), err)
	}
}

func TestAnRSACredentialMatchesOnlyItsOwnCertificate(t *testing.T) {
	key := webauthncose.RSAPublicKeyData{Modulus: []byte{77}, Exponent: []byte{1, 0, 1}}
	for modulus, want := range map[int64]bool{77: true, 91: false} {
		if got := sameKey(key, &x509.Certificate{PublicKey: &rsa.PublicKey{N: big.NewInt(modulus), E: 65537}}); got != want {
			t.Errorf("modulus %d: got %t", modulus, got)
		}
	}
}
