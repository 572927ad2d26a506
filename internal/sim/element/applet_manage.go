package element

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/sim/internal/jpkiap"
	"github.com/inro-pki/inro/tsm/gp"
	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// The management commands of docs/applet.md. Security level, parameters and
// length have been checked by the time they run.

const (
	inventoryVersion = 0x01
	proofContext     = "Inro key proof"
	proofChunk       = 224
	maxFileSize      = 4096

	fileCertificate, fileCACertificate = 0x01, 0x02
)

func (c appletCall) getInventory(gp.Command) gp.Response {
	inventory := []byte{inventoryVersion}
	for _, k := range kind.Both() {
		for _, key := range c.Slots.Of(k).keys() {
			inventory = slices.Concat(inventory, []byte{*kindCodes.Of(k), byte(key.Stage)}, key.ID)
		}
	}
	return answer(inventory)
}

func (c appletCall) generateKey(cmd gp.Command) gp.Response {
	s := c.Slots.Of(kindOf(cmd))
	if used, _ := c.find(cmd.Data); used != nil {
		return bare(gp.StatusConditions)
	}
	if s.Waiting == nil && c.element.memory.free() < keyPairCost {
		return bare(gp.StatusMemoryFull)
	}
	key, err := c.element.newKey()
	if err != nil {
		return bare(statusFailed)
	}
	digest := sha256.Sum256(slices.Concat([]byte(proofContext), []byte{cmd.P1}, cmd.Data, key.Modulus()))
	proof, err := rsa.SignPKCS1v15(nil, key.RSA, crypto.SHA256, digest[:])
	if err != nil {
		return bare(statusFailed)
	}
	s.Waiting = &appletKey{Credential: jpkiap.Credential{Key: key}, ID: cmd.Data, Stage: stageGenerated, Proof: proof}
	return answer(nil)
}

func (e *Element) newKey() (key jpkiap.Key, err error) {
	if e.GenerateKey != nil {
		key.RSA, err = e.GenerateKey()
	} else {
		key.RSA, err = rsa.GenerateKey(rand.Reader, 8*jpkiap.ModulusSize)
	}
	if err != nil {
		return key, fmt.Errorf("generating a key: %w", err)
	}
	return key, key.Check()
}

// keyAt finds the key whose id starts the data, if it is at one of the stages.
func (c appletCall) keyAt(cmd gp.Command, stages ...stage) (*appletKey, gp.Status) {
	key, _ := c.find(cmd.Data[:keyIDSize])
	switch {
	case key == nil:
		return nil, gp.StatusNoData
	case !slices.Contains(stages, key.Stage):
		return nil, gp.StatusConditions
	}
	return key, gp.StatusOK
}

func (c appletCall) readProof(cmd gp.Command) gp.Response {
	key, status := c.keyAt(cmd, stageGenerated)
	if status != gp.StatusOK {
		return bare(status)
	}
	whole, offset := slices.Concat(key.Key.Modulus(), key.Proof), offsetOf(cmd)
	if offset >= len(whole) {
		return bare(gp.StatusWrongOffset)
	}
	return answer(whole[offset:min(offset+proofChunk, len(whole))])
}

func (c appletCall) writeCertificate(cmd gp.Command) gp.Response {
	key, status := c.keyAt(cmd, stageGenerated)
	if status != gp.StatusOK {
		return bare(status)
	}
	var file *[]byte
	switch cmd.Data[keyIDSize] {
	case fileCertificate:
		file = &key.Certificate
	case fileCACertificate:
		file = &key.CACertificate
	default:
		return bare(gp.StatusWrongData)
	}
	piece := cmd.Data[keyIDSize+1:]
	if offsetOf(cmd) != len(*file) {
		return bare(gp.StatusWrongOffset)
	}
	if len(*file)+len(piece) > maxFileSize || len(piece) > c.element.memory.free() {
		return bare(gp.StatusMemoryFull)
	}
	*file = append(*file, piece...)
	return answer(nil)
}

func (c appletCall) finish(cmd gp.Command) gp.Response {
	key, status := c.keyAt(cmd, stageGenerated)
	if status != gp.StatusOK {
		return bare(status)
	}
	if !wholeDER(key.Certificate) || !wholeDER(key.CACertificate) || !bytes.Contains(key.Certificate, key.Key.Modulus()) {
		return bare(gp.StatusWrongData)
	}
	secrets := cmd.Data[keyIDSize:]
	key.Stage, key.TemporaryPIN, key.PermitKey = stageReady, secrets[:secretSize], secrets[secretSize:]
	return answer(nil)
}

func wholeDER(file cryptobyte.String) bool {
	var value cryptobyte.String
	var tag asn1.Tag
	return file.ReadAnyASN1(&value, &tag) && file.Empty()
}

func (c appletCall) resetPIN(cmd gp.Command) gp.Response {
	key, status := c.keyAt(cmd, stageReady, stageActive)
	if status == gp.StatusOK {
		key.TemporaryPIN = cmd.Data[keyIDSize:]
	}
	return bare(status)
}

func (c appletCall) eraseKey(cmd gp.Command) gp.Response {
	key, s := c.find(cmd.Data)
	if key == nil {
		return answer(nil)
	}
	if key == s.Active {
		s.Active = nil
		c.element.forgetAppletSessions(c.instance)
	} else {
		s.Waiting = nil
	}
	if len(s.keys()) == 0 {
		s.PIN = nil
	}
	return answer(nil)
}
