// Package keycheck refuses public keys that must not be certified: those of a
// kind or size outside the policy, and RSA moduli that are known to be easy to
// factor. The choice of checks follows Boulder's goodkey package.
package keycheck

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rsa"
	"errors"
	"fmt"
)

// ErrWeak is wrapped by every refusal, together with its cause.
var ErrWeak = errors.New("weak or unsupported public key")

const rsaExponent = 65537

// Check accepts an *rsa.PublicKey of 2048, 3072 or 4096 bits with exponent
// 65537 and no known weakness, and an *ecdsa.PublicKey on P-256 or P-384.
// It is safe for concurrent use.
func Check(pub crypto.PublicKey) error {
	var cause error
	switch key := pub.(type) {
	case *rsa.PublicKey:
		cause = checkRSA(key)
	case *ecdsa.PublicKey:
		cause = checkECDSA(key)
	default:
		cause = fmt.Errorf("%T is neither an RSA nor an ECDSA public key", pub)
	}
	if cause != nil {
		return fmt.Errorf("%w: %w", ErrWeak, cause)
	}
	return nil
}

func checkRSA(key *rsa.PublicKey) error {
	if key == nil || key.N == nil || key.N.Sign() <= 0 {
		return errors.New("the RSA modulus is missing or not positive")
	}
	switch size := key.N.BitLen(); {
	case size != 2048 && size != 3072 && size != 4096:
		return fmt.Errorf("the RSA modulus has %d bits, not 2048, 3072 or 4096", size)
	case key.E != rsaExponent:
		return fmt.Errorf("the RSA exponent is %d, not %d", key.E, rsaExponent)
	case key.N.Bit(0) == 0:
		return errors.New("the RSA modulus is even")
	case hasSmallFactor(key.N):
		return fmt.Errorf("the RSA modulus has a small factor, below %d", smallFactorBound)
	case hasROCAFingerprint(key.N):
		return errors.New("the RSA modulus has the ROCA fingerprint (CVE-2017-15361)")
	case fermatFactors(key.N):
		return errors.New("the factors of the RSA modulus are so close that Fermat's method finds them")
	}
	return nil
}

func checkECDSA(key *ecdsa.PublicKey) error {
	if key == nil || key.X == nil || key.Y == nil { //nolint:staticcheck // Bytes panics on a nil coordinate
		return errors.New("the ECDSA point is missing")
	}
	if key.Curve != elliptic.P256() && key.Curve != elliptic.P384() {
		return errors.New("the ECDSA curve is neither P-256 nor P-384")
	}
	if _, err := key.Bytes(); err != nil {
		return fmt.Errorf("the ECDSA point is not on its curve: %w", err)
	}
	return nil
}
