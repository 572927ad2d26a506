package fido

import (
	"bytes"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-webauthn/webauthn/metadata"
	"github.com/go-webauthn/webauthn/metadata/providers/memory"
)

// A catalogue is what a FIDO Metadata Service BLOB says of authenticators.
type catalogue struct {
	provider metadata.Provider
	staleAt  time.Time
}

// metadataGrace is how long after its nextUpdate a BLOB still admits credentials.
const metadataGrace = 30 * 24 * time.Hour

// allianceRoot is the root of the FIDO Alliance's own BLOB.
func allianceRoot() ([]*x509.Certificate, error) {
	der, err := base64.StdEncoding.DecodeString(metadata.ProductionMDSRoot)
	if err != nil {
		return nil, err
	}
	return x509.ParseCertificates(der)
}

// parseCatalogue verifies a BLOB itself, because the library's decoder fetches
// CRLs and reads the wall clock.
func parseCatalogue(blob []byte, roots []*x509.Certificate, now time.Time) (catalogue, error) {
	signed, err := jose.ParseSignedCompact(string(bytes.TrimSpace(blob)), []jose.SignatureAlgorithm{jose.RS256, jose.PS256, jose.ES256, jose.ES384})
	if err != nil {
		return catalogue{}, fmt.Errorf("it is not a metadata BLOB: %w", err)
	}
	o := x509.VerifyOptions{Roots: x509.NewCertPool(), CurrentTime: now, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny}}
	for _, root := range roots {
		o.Roots.AddCert(root)
	}
	chains, err := signed.Signatures[0].Protected.Certificates(o)
	if err != nil {
		return catalogue{}, fmt.Errorf("its signer is not trusted: %w", err)
	}
	text, err := signed.Verify(chains[0][0].PublicKey)
	if err != nil {
		return catalogue{}, fmt.Errorf("its signature does not verify: %w", err)
	}
	var payload metadata.PayloadJSON
	if err := json.Unmarshal(text, &payload); err != nil {
		return catalogue{}, fmt.Errorf("reading its payload: %w", err)
	}
	// A model whose entry cannot be read is unknown, and so refused.
	decoder, err := metadata.NewDecoder(metadata.WithIgnoreEntryParsingErrors())
	if err != nil {
		return catalogue{}, err
	}
	parsed, err := decoder.Parse(&payload)
	if err != nil {
		return catalogue{}, err
	}
	provider, err := memory.New(memory.WithMetadata(parsed.ToMap()))
	return catalogue{provider, parsed.Parsed.NextUpdate.Add(metadataGrace)}, err
}
