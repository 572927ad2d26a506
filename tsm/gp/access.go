package gp

import "slices"

// AllowApps returns the commands that replace the ARA-M's rules for one
// application, so that only Android apps signed with the given certificates
// (SHA-1 or SHA-256 hashes) can reach it. The first two commands delete the old
// rules; the second may answer StatusNoData when there were none.
//
// A rule never names a package: Android treats that as a parse error, which
// shuts every app out of the element.
func AllowApps(aid AID, certificateHashes [][]byte, blockSize int) []Command {
	const (
		berTLV = 0x10 // P1 of STORE DATA
		always = 0x01
	)
	target := Encode(tagAID, []byte(aid))
	commands := personalize(AccessRules, berTLV, Encode(0xF1, target), blockSize)
	for _, hash := range certificateHashes {
		rule := Encode(0xE2, Encode(0xE1, target, Encode(0xC1, hash)), Encode(0xE3, Encode(0xD0, []byte{always})))
		commands = slices.Concat(commands, personalize(AccessRules, berTLV, Encode(0xF0, rule), blockSize))
	}
	return commands
}
