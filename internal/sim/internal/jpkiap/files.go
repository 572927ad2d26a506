package jpkiap

import (
	"bytes"
	"encoding/binary"
	"fmt"

	"github.com/inro-pki/inro/internal/kind"
)

type fileID uint16

// A role says what an elementary file holds.
type role int

const (
	roleCertificate role = iota + 1
	roleCACertificate
	roleKey
	rolePIN
	roleTokenInfo
	rolePresence
)

type file struct {
	role role
	kind kind.Kind // empty for the files that describe the whole token
}

var files = map[fileID]file{
	0x0001: {roleCertificate, kind.Sign},
	0x0002: {roleCACertificate, kind.Sign},
	0x0006: {role: roleTokenInfo},
	0x0008: {role: rolePresence},
	0x000A: {roleCertificate, kind.Auth},
	0x000B: {roleCACertificate, kind.Auth},
	0x0017: {roleKey, kind.Auth},
	0x0018: {rolePIN, kind.Auth},
	0x001A: {roleKey, kind.Sign},
	0x001B: {rolePIN, kind.Sign},
}

// findFile hides the files of a kind that has no usable key.
func findFile(t Token, id fileID) (file, bool) {
	f, ok := files[id]
	if ok && f.kind != "" {
		credential, _ := t.Contents(f.kind)
		ok = credential != nil
	}
	return f, ok
}

// content returns false for keys and PINs, which can never be read.
func (f file) content(t Token) ([]byte, bool) {
	switch f.role {
	case roleCertificate:
		credential, _ := t.Contents(f.kind)
		return credential.Certificate, true
	case roleCACertificate:
		credential, _ := t.Contents(f.kind)
		return credential.CACertificate, true
	case roleTokenInfo:
		return tokenInfo(t.Label()), true
	case rolePresence:
		return presence(t), true
	default:
		return nil, false
	}
}

// tokenInfo is a PKCS #11 CK_TOKEN_INFO of 160 bytes. The maker, model, serial
// number and session counters are blank here; the rest is as seen on a card.
func tokenInfo(label string) []byte {
	const flags, counters, memorySizes = 0x040D, 4 * 4, 4 * 4
	info := fmt.Appendf(nil, "%-96s", label)
	info = binary.BigEndian.AppendUint32(info, flags)
	info = append(info, make([]byte, counters)...)
	info = binary.BigEndian.AppendUint32(info, longestPassword)
	info = binary.BigEndian.AppendUint32(info, shortestPassword)
	info = append(info, bytes.Repeat([]byte{0xFF}, memorySizes)...)
	return append(info, "03"+"01"+"9999999999999999"...) // two versions and the time
}

// presence says which certificates exist. Cards with both answer 8F 8F 00; that
// an absent one is 00 is a guess.
func presence(t Token) []byte {
	flags := make([]byte, 3)
	for i, k := range kind.Both() {
		if credential, _ := t.Contents(k); credential != nil {
			flags[i] = 0x8F
		}
	}
	return flags
}
