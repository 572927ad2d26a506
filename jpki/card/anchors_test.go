package card

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/testenv"
)

func realRoots(t *testing.T, k kind.Kind) (roots []*x509.Certificate) {
	for generation := 1; generation <= 3; generation++ {
		file, err := os.ReadFile(testenv.Data(t, "jpki", fmt.Sprintf("%sca0%d.cer", k, generation)))
		if err != nil {
			t.Fatal(err)
		}
		anchors, err := ParseAnchors(file)
		if err != nil || len(anchors) != 1 {
			t.Fatalf("%d anchors, %v", len(anchors), err)
		}
		roots = append(roots, anchors[0])
	}
	return roots
}

// No real holder's certificate is public, but each root is signed by itself.
func TestTheRealRootsAreToldApartThoughTheyShareNames(t *testing.T) {
	trust := kind.Pair[Trust]{Sign: Trust{Anchors: realRoots(t, kind.Sign)}, Auth: Trust{Anchors: realRoots(t, kind.Auth)}}
	v := NewVerifier(trust)
	for _, k := range kind.Both() {
		for i, root := range trust.Of(k).Anchors {
			if !bytes.Equal(root.RawSubject, trust.Of(k).Anchors[0].RawSubject) {
				t.Errorf("%s root %d has a name of its own", k, i+1)
			}
			if v.issuer(root, k) != root {
				t.Errorf("%s root %d is not found as its own issuer", k, i+1)
			}
			want := ErrWrong // a CA is no holder
			if i == 0 {
				want = ErrExpired // since 2025-10-19
			}
			if _, err := v.Verify(root, k, time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)); !errors.Is(err, want) {
				t.Errorf("%s root %d: %v, want %v", k, i+1, err, want)
			}
		}
	}
}

func TestAnchorFilesAsPeopleSaveThem(t *testing.T) {
	var bundle string
	for _, root := range realRoots(t, kind.Sign) {
		bundle += "subject=署名用\n" + string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: root.Raw}))
	}
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(bundle)
	for name, file := range map[string]string{
		"plain": bundle, "UTF-16": utf16, "BOM and CRLF": "\uFEFF" + strings.ReplaceAll(bundle, "\n", "\r\n"), "indented": strings.ReplaceAll(bundle, "\n", " \n  "),
	} {
		if anchors, err := ParseAnchors([]byte(file)); err != nil || len(anchors) != 3 {
			t.Errorf("%s: %d anchors, %v", name, len(anchors), err)
		}
	}
	for want, file := range map[string]string{
		"no certificate":    "",
		"only 2 of its 3":   strings.Replace(bundle, "MII", "M!I", 1),
		"not a certificate": "-----BEGIN PRIVATE KEY-----\nAAAA\n-----END PRIVATE KEY-----\n",
	} {
		if _, err := ParseAnchors([]byte(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
