package keycheck

import "math/big"

// fermatRounds is the number that Boulder uses.
const fermatRounds = 110

// squares holds the squares modulo the first 17 odd primes. Each prime rules
// out about half of all other numbers.
var squares = func() []residueSet {
	var sets []residueSet
	for _, p := range oddPrimesBelow(64) {
		has := make([]bool, p)
		for x := range p {
			has[x*x%p] = true
		}
		sets = append(sets, residueSet{p, has})
	}
	return sets
}()

// fermatFactors reports whether a²-n is a square b² for one of the first
// fermatRounds values of a from ⌈√n⌉ on, which gives n = (a-b)(a+b). A perfect
// square is found in the first round.
func fermatFactors(n *big.Int) bool {
	first, exact := squareRoot(n)
	if exact {
		return true
	}
	first.Add(first, big.NewInt(1))

	// A square root costs as much as all the other checks together, so rounds
	// are first ruled out in word arithmetic. Hardly any survives.
	var ruledOut [fermatRounds]bool
	for _, set := range squares {
		p := set.prime
		a, minusN := remainder(first, p), p-remainder(n, p)
		for round := range ruledOut {
			ruledOut[round] = ruledOut[round] || !set.has[(a*a+minusN)%p]
			a++
		}
	}
	for round, out := range ruledOut {
		if out {
			continue
		}
		a := new(big.Int).Add(first, big.NewInt(int64(round)))
		if _, exact := squareRoot(a.Sub(a.Mul(a, a), n)); exact {
			return true
		}
	}
	return false
}

// squareRoot returns ⌊√n⌋ and whether n is its square.
func squareRoot(n *big.Int) (root *big.Int, exact bool) {
	root = new(big.Int).Sqrt(n)
	return root, new(big.Int).Mul(root, root).Cmp(n) == 0
}
