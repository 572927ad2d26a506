package keycheck

import "math/big"

// The library behind ROCA makes primes of the form k·M + (65537^a mod M), where
// M is the product of the first 39 or more primes (Nemec et al., "The Return of
// Coppersmith's Attack", CCS 2017). Modulo each of those primes, its moduli are
// therefore powers of 65537.
const (
	rocaGenerator = 65537
	rocaLastPrime = 167 // the 39th
)

var rocaPowers = func() []residueSet {
	var sets []residueSet
	for _, p := range oddPrimesBelow(rocaLastPrime + 1) {
		has := make([]bool, p)
		for power := uint(1); !has[power]; power = power * rocaGenerator % p {
			has[power] = true
		}
		sets = append(sets, residueSet{p, has})
	}
	return sets
}()

// hasROCAFingerprint misses no such modulus. About one sound modulus in 2^28
// matches by chance; its owner has to generate another key.
func hasROCAFingerprint(n *big.Int) bool {
	for _, powers := range rocaPowers {
		if !powers.has[remainder(n, powers.prime)] {
			return false
		}
	}
	return true
}
