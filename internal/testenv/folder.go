package testenv

import (
	"crypto"
	"crypto/x509"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// A Folder is a temporary one in which OpenSSL runs. Any error fails the test.
type Folder struct {
	Dir string

	t testing.TB
}

// NewFolder returns an empty folder.
func NewFolder(t testing.TB) Folder { return Folder{t.TempDir(), t} }

func (f Folder) check(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// Put writes a file.
func (f Folder) Put(name string, data []byte) {
	f.t.Helper()
	f.check(os.WriteFile(filepath.Join(f.Dir, name), data, 0o600))
}

// PutPair writes name.pem and name.key.
func (f Folder) PutPair(name string, cert *x509.Certificate, key crypto.Signer) {
	f.t.Helper()
	der, err := x509.MarshalPKCS8PrivateKey(key)
	f.check(err)
	f.Put(name+".pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert.Raw}))
	f.Put(name+".key", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
}

// Get reads a file.
func (f Folder) Get(name string) []byte {
	f.t.Helper()
	data, err := os.ReadFile(filepath.Join(f.Dir, name))
	f.check(err)
	return data
}

// OpenSSL runs a command that must succeed, and returns all that it printed.
func (f Folder) OpenSSL(command string) string {
	f.t.Helper()
	out, err := OpenSSL(f.t, f.Dir, strings.Fields(command)...)
	if err != nil {
		f.t.Fatalf("openssl %s: %v\n%s", command, err, out)
	}
	return out
}
