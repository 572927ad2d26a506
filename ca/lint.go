package ca

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	zx509 "github.com/zmap/zcrypto/x509"
	"github.com/zmap/zlint/v3"
	zlints "github.com/zmap/zlint/v3/lint"
)

// rules are zlint's for RFC 5280 and the key encodings it refers to. The web
// PKI's rules do not apply to a person's certificate.
var rules = sync.OnceValues(func() (zlints.Registry, error) {
	return zlints.GlobalRegistry().Filter(zlints.FilterOptions{
		IncludeSources: zlints.SourceList{zlints.RFC5280, zlints.RFC3279, zlints.RFC5480},
	})
})

// lint fails if a certificate breaks a rule. It does not check the signature.
func lint(der []byte) error {
	registry, err := rules()
	if err != nil {
		return fmt.Errorf("choosing lint rules: %w", err)
	}
	cert, err := zx509.ParseCertificate(der)
	if err != nil {
		return ErrLint.Withf("it cannot be parsed")
	}
	var broken []string
	for name, result := range zlint.LintCertificateEx(cert, registry).Results {
		if result.Status >= zlints.Error {
			broken = append(broken, name)
		}
	}
	if len(broken) > 0 {
		slices.Sort(broken)
		return ErrLint.Withf("%s", strings.Join(broken, ", "))
	}
	return nil
}
