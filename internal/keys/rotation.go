package keys

import (
	"context"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"fmt"

	"github.com/inro-pki/inro/internal/db"
)

// ECSigner returns a P-256 signing key.
func (s *Store) ECSigner(ctx context.Context, name string) (crypto.Signer, error) {
	_, err := s.load(ctx, name, func() ([]byte, error) {
		key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
		if err != nil {
			return nil, err
		}
		return x509.MarshalPKCS8PrivateKey(key)
	})
	if err != nil {
		return nil, err
	}
	return s.Signer(ctx, name)
}

// Destroy removes a key that has been replaced. Its name must not be used again.
func (s *Store) Destroy(ctx context.Context, tx db.Tx, name string) error {
	if _, err := tx.Exec(ctx, `DELETE FROM keys WHERE name = $1`, name); err != nil {
		return fmt.Errorf("destroying the key %s: %w", name, err)
	}
	return nil
}
