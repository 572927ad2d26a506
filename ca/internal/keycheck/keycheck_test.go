package keycheck

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"errors"
	"fmt"
	"math/big"
	"strings"
	"testing"
	"testing/cryptotest"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func add(a *big.Int, b int64) *big.Int { return new(big.Int).Add(a, big.NewInt(b)) }

func prime(bits int) *big.Int { return must(rand.Prime(rand.Reader, bits)) }

// primeFrom returns the first prime among start, start+step, …
func primeFrom(start, step *big.Int) *big.Int {
	p := new(big.Int).Set(start)
	for hasSmallFactor(p) || !p.ProbablyPrime(0) {
		p.Add(p, step)
	}
	return p
}

func product(factors ...*big.Int) *rsa.PublicKey {
	n := big.NewInt(1)
	for _, factor := range factors {
		n.Mul(n, factor)
	}
	return &rsa.PublicKey{N: n, E: 65537}
}

// rocaPrime returns a 1024-bit prime k·M + (65537^a mod M), with M the product
// of the first 126 primes, as the flawed library does for 2048-bit keys.
func rocaPrime() *big.Int {
	m := big.NewInt(1)
	for p := int64(2); p <= 701; p++ {
		if big.NewInt(p).ProbablyPrime(0) {
			m.Mul(m, big.NewInt(p))
		}
	}
	start := new(big.Int).Div(prime(1024), m)
	start.Mul(start, m).Add(start, new(big.Int).Exp(big.NewInt(65537), prime(200), m))
	return primeFrom(start, m)
}

// soundKey has factors of 1024 bits, which are quicker to find than an RSA key's
// and look the same to Check.
func soundKey(bits int) *rsa.PublicKey {
	for {
		var factors []*big.Int
		for range bits / 1024 {
			factors = append(factors, prime(1024))
		}
		if key := product(factors...); key.N.BitLen() == bits {
			return key
		}
	}
}

func TestCheckAcceptsSoundKeys(t *testing.T) {
	cryptotest.SetGlobalRandom(t, 1)
	for i, key := range []crypto.PublicKey{
		must(rsa.GenerateKey(rand.Reader, 2048)).Public(), soundKey(3072), soundKey(4096),
		must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)).Public(),
		must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader)).Public(),
	} {
		if err := Check(key); err != nil {
			t.Errorf("key %d: %v", i, err)
		}
	}
}

func TestCheckRefusesWeakKeys(t *testing.T) {
	cryptotest.SetGlobalRandom(t, 2)
	p, q := prime(1024), prime(1024)
	n := product(p, q).N
	point := func(curve elliptic.Curve, x, y int64) *ecdsa.PublicKey {
		return &ecdsa.PublicKey{Curve: curve, X: big.NewInt(x), Y: big.NewInt(y)} //nolint:staticcheck // nothing else makes an invalid point
	}
	for _, test := range []struct {
		name, cause string
		key         crypto.PublicKey
	}{
		{"no key", "neither", nil},
		{"Ed25519", "neither", make(ed25519.PublicKey, ed25519.PublicKeySize)},
		{"nil RSA key", "missing", (*rsa.PublicKey)(nil)},
		{"negative modulus", "not positive", product(n, big.NewInt(-1))},
		{"short", "1024 bits", product(prime(512), prime(512))},
		{"one bit short", "2047 bits", product(p, prime(1023))},
		{"exponent 3", "exponent is 3", &rsa.PublicKey{N: n, E: 3}},
		{"even", "even", product(add(n, 1))},
		{"factor 3", "small factor", product(big.NewInt(3), p, add(new(big.Int).Lsh(big.NewInt(1), 1022), 1))},
		{"factor 2039", "small factor", product(big.NewInt(2039), p, prime(1013))},
		{"ROCA", "ROCA", product(rocaPrime(), rocaPrime())},
		{"square", "Fermat", product(p, p)},
		{"neighbouring primes", "Fermat", product(p, primeFrom(add(p, 2), big.NewInt(2)))},
		{"nil ECDSA key", "missing", (*ecdsa.PublicKey)(nil)},
		{"no coordinates", "missing", &ecdsa.PublicKey{Curve: elliptic.P256()}},
		{"no curve", "neither P-256", point(nil, 1, 1)},
		{"P-224", "neither P-256", must(ecdsa.GenerateKey(elliptic.P224(), rand.Reader)).Public()},
		{"P-521", "neither P-256", must(ecdsa.GenerateKey(elliptic.P521(), rand.Reader)).Public()},
		{"off the curve", "not on its curve", point(elliptic.P256(), 1, 1)},
		{"infinity", "not on its curve", point(elliptic.P384(), 0, 0)},
	} {
		if err := Check(test.key); !errors.Is(err, ErrWeak) || !strings.Contains(err.Error(), test.cause) {
			t.Errorf("%s: got %v, want %q", test.name, err, test.cause)
		}
	}
}

// With b² just under 2ar - r², the root of n = a²-b² lies just over a-r, so
// Fermat's method reaches a in round r.
func TestFermatCoversExactlyItsRounds(t *testing.T) {
	cryptotest.SetGlobalRandom(t, 3)
	a := prime(1024)
	for round := int64(1); round <= 115; round++ {
		b := new(big.Int).Mul(a, big.NewInt(2*round))
		b.Sqrt(add(b, -round*round-1))
		n := product(new(big.Int).Add(a, b), new(big.Int).Sub(a, b)).N
		if got := fermatFactors(n); got != (round <= 110) {
			t.Errorf("factors in round %d: found = %t", round, got)
		}
	}
}

func BenchmarkCheck(b *testing.B) {
	run := func(name string, key crypto.PublicKey) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if err := Check(key); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
	for _, bits := range []int{2048, 4096} {
		run(fmt.Sprint("RSA-", bits), soundKey(bits))
	}
	run("P-384", must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader)).Public())
}
