// Package applet builds the JPKI applet's commands and reads its answers. The
// contract is in docs/applet.md. It does no I/O.
package applet

import (
	"crypto"
	"crypto/aes"
	"crypto/rsa"
	"crypto/sha256"
	"errors"
	"fmt"
	"math/big"
	"slices"

	"github.com/chmike/cmac-go"

	"github.com/inro-pki/inro/internal/id"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/tsm/gp"
)

// Where the applet lives.
const (
	Instance gp.AID = "\xD3\x92\xF0\x00\x26\x01\x00\x00\x00\x01" // as on the card
	Domain   gp.AID = "\xF0INROSD\x01"
)

// Sizes in bytes.
const (
	TemporaryPINSize   = 16
	PermitKeySize      = 16
	NonceSize          = 16
	MaxCertificateSize = 4096

	modulusSize = 256
	proofChunk  = 224
)

const (
	insInventory     = 0x10
	insGenerate      = 0x12
	insReadProof     = 0x14
	insWrite         = 0x16
	insFinish        = 0x18
	insResetPIN      = 0x1A
	insErase         = 0x1C
	insSetPIN        = 0x30
	insGetNonce      = 0x32
	insPresentPermit = 0x34
)

// code is a kind's byte, which is also the purpose in a permit for its key.
func code(k kind.Kind) byte { return byte(slices.Index(kind.Both(), k) + 1) }

func command(ins byte, parameters int, data ...[]byte) gp.Command {
	return gp.Command{CLA: 0x80, INS: ins, P1: byte(parameters >> 8), P2: byte(parameters), Data: slices.Concat(data...), Le: gp.AnyLength}
}

func forKind(ins byte, k kind.Kind, data ...[]byte) gp.Command {
	return command(ins, int(code(k))<<8, data...)
}

// A Key is a key pair in the applet.
type Key struct {
	ID     id.Key    `json:"id"`
	Kind   kind.Kind `json:"kind"`
	Active bool      `json:"active"`
}

// GetInventory lists the keys.
func GetInventory() gp.Command { return command(insInventory, 0) }

// ParseInventory reads the answer to GetInventory.
func ParseInventory(data []byte) ([]Key, error) {
	const version, entrySize, active = 1, 18, 3
	if len(data)%entrySize != 1 || data[0] != version {
		return nil, fmt.Errorf("%w inventory: unknown version or size", gp.ErrMalformed)
	}
	var keys []Key
	for entry := range slices.Chunk(data[1:], entrySize) {
		if entry[0] != code(kind.Sign) && entry[0] != code(kind.Auth) {
			return nil, fmt.Errorf("%w inventory: kind %02X", gp.ErrMalformed, entry[0])
		}
		keys = append(keys, Key{ID: id.Key(entry[2:]), Kind: kind.Both()[entry[0]-1], Active: entry[1] == active})
	}
	return keys, nil
}

// Generate makes a key and reads its proof. Pass the joined answers to ParseProof.
func Generate(key Key) []gp.Command {
	commands := []gp.Command{forKind(insGenerate, key.Kind, key.ID[:])}
	for offset := 0; offset < 2*modulusSize; offset += proofChunk {
		commands = append(commands, command(insReadProof, offset, key.ID[:]))
	}
	return commands
}

// ErrProof means that the applet did not show that it holds the private key.
var ErrProof = errors.New("the proof of possession does not verify")

// ParseProof returns a new public key if its proof of possession verifies.
func ParseProof(key Key, data []byte) (*rsa.PublicKey, error) {
	if len(data) != 2*modulusSize {
		return nil, fmt.Errorf("%w: it has %d bytes", ErrProof, len(data))
	}
	modulus, proof := data[:modulusSize], data[modulusSize:]
	public := &rsa.PublicKey{N: new(big.Int).SetBytes(modulus), E: 65537}
	digest := sha256.Sum256(slices.Concat([]byte("Inro key proof"), []byte{code(key.Kind)}, key.ID[:], modulus))
	if rsa.VerifyPKCS1v15(public, crypto.SHA256, digest[:], proof) != nil {
		return nil, ErrProof
	}
	return public, nil
}

// Personalize writes a generated key's certificates and secrets, in commands of
// at most maxData bytes.
func Personalize(key id.Key, certificate, issuer, temporaryPIN, permitKey []byte, maxData int) []gp.Command {
	var commands []gp.Command
	for i, file := range [][]byte{certificate, issuer} {
		offset := 0
		for chunk := range slices.Chunk(file, maxData-len(key)-1) {
			commands = append(commands, command(insWrite, offset, key[:], []byte{byte(i + 1)}, chunk))
			offset += len(chunk)
		}
	}
	return append(commands, command(insFinish, 0, key[:], temporaryPIN, permitKey))
}

// ResetPIN gives a key a new temporary PIN.
func ResetPIN(key id.Key, temporaryPIN []byte) gp.Command {
	return command(insResetPIN, 0, key[:], temporaryPIN)
}

// Erase destroys a key. It succeeds also when the key is not there.
func Erase(key id.Key) gp.Command { return command(insErase, 0, key[:]) }

// SetPIN replaces a temporary PIN with the holder's. An empty pin keeps the one
// that the kind has.
func SetPIN(k kind.Kind, temporaryPIN []byte, pin string) gp.Command {
	return forKind(insSetPIN, k, temporaryPIN, []byte(pin))
}

// GetNonce starts a permit for the active key of a kind.
func GetNonce(k kind.Kind) gp.Command { return forKind(insGetNonce, k) }

// ParseNonce reads the answer to GetNonce.
func ParseNonce(data []byte) (key id.Key, nonce [NonceSize]byte, err error) {
	if len(data) != len(key)+NonceSize {
		return key, nonce, fmt.Errorf("%w nonce: %d bytes", gp.ErrMalformed, len(data))
	}
	return id.Key(data), [NonceSize]byte(data[len(key):]), nil
}

// Permit computes the server's leave to sign one digest with a key.
func Permit(permitKey []byte, k kind.Kind, nonce [NonceSize]byte, digest [sha256.Size]byte) ([]byte, error) {
	mac, err := cmac.New(aes.NewCipher, permitKey)
	if err != nil {
		return nil, fmt.Errorf("making a permit: %w", err)
	}
	mac.Write(slices.Concat(nonce[:], []byte{code(k)}, digest[:]))
	return mac.Sum(nil), nil
}

// PresentPermit hands a permit to the applet.
func PresentPermit(k kind.Kind, digest [sha256.Size]byte, permit []byte) gp.Command {
	return forKind(insPresentPermit, k, digest[:], permit)
}
