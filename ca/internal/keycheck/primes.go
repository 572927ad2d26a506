package keycheck

import (
	"math/big"
	"math/bits"
)

const smallFactorBound = 1 << 11

var smallPrimeProduct = func() *big.Int {
	product := big.NewInt(1)
	for _, p := range oddPrimesBelow(smallFactorBound) {
		product.Mul(product, big.NewInt(int64(p)))
	}
	return product
}()

// hasSmallFactor tries every odd prime below the bound in one GCD.
func hasSmallFactor(n *big.Int) bool {
	return new(big.Int).GCD(nil, nil, n, smallPrimeProduct).BitLen() > 1
}

func oddPrimesBelow(bound uint) []uint {
	var primes []uint
	composite := make([]bool, bound)
	for p := uint(3); p < bound; p += 2 {
		if composite[p] {
			continue
		}
		primes = append(primes, p)
		for multiple := p * p; multiple < bound; multiple += p {
			composite[multiple] = true
		}
	}
	return primes
}

// A residueSet is a subset of the integers modulo a small prime.
type residueSet struct {
	prime uint
	has   []bool
}

// remainder returns n mod m without allocating.
func remainder(n *big.Int, m uint) uint {
	var r uint
	words := n.Bits()
	for i := len(words) - 1; i >= 0; i-- {
		_, r = bits.Div(r, uint(words[i]), m)
	}
	return r
}
