package card

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"

	"github.com/inro-pki/inro/internal/textfile"
)

// ParseAnchors reads a file of CA certificates: one in DER, or any number in
// PEM. An expired one is kept, since it tells an old card from a forged one.
func ParseAnchors(file []byte) ([]*x509.Certificate, error) {
	anchors, err := x509.ParseCertificates(file)
	if err != nil {
		if anchors, err = parsePEM(file); err != nil {
			return nil, err
		}
	}
	if len(anchors) == 0 {
		return nil, errors.New("it holds no certificate, in DER or PEM")
	}
	for i, a := range anchors {
		if !a.IsCA || a.KeyUsage&x509.KeyUsageCertSign == 0 {
			return nil, fmt.Errorf("certificate %d is not a CA's", i+1)
		}
	}
	return anchors, nil
}

func parsePEM(file []byte) ([]*x509.Certificate, error) {
	text, err := io.ReadAll(textfile.NewReader(bytes.NewReader(file)))
	if err != nil {
		return nil, fmt.Errorf("it is neither a DER certificate nor PEM: %w", err)
	}
	// encoding/pem wants LF line ends and no indentation.
	lines := bytes.FieldsFunc(text, func(r rune) bool { return r == '\r' || r == '\n' })
	for i := range lines {
		lines[i] = bytes.TrimSpace(lines[i])
	}
	text = bytes.Join(lines, []byte("\n"))

	var all []*x509.Certificate
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		cert, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("PEM block %d (%s) is not a certificate: %w", len(all)+1, block.Type, err)
		}
		all = append(all, cert)
	}
	// It also skips a damaged block without a word.
	if begun := bytes.Count(text, []byte("-----BEGIN")); begun != len(all) {
		return nil, fmt.Errorf("only %d of its %d PEM blocks can be read", len(all), begun)
	}
	return all, nil
}
