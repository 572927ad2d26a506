package scp03

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
)

// A session is the secure messaging state that host and card keep in step
// (Amendment D, 6.2). Both directions of each transformation live here.
type session struct {
	enc, mac, rmac aesKey
	params         Params
	level          Level
	channel        int
	emptyUncounted bool
	last           position
}

// A position is the state after a command, on which its response depends.
type position struct {
	chain   [blockSize]byte // the command's whole CMAC
	counter uint32          // the encryption counter
}

// First byte of the block from which an IV is made (Amendment D, 6.2.6, 6.2.7).
const (
	ivCommand  = 0x00
	ivResponse = 0x80
)

const paddingMark = 0x80

// newSession derives the session keys. challenges is the host's challenge
// followed by the card's.
func newSession(static Keys, params Params, challenges []byte) (*session, error) {
	enc, err := newKey("ENC key", static.ENC)
	if err != nil {
		return nil, err
	}
	mac, err := newKey("MAC key", static.MAC)
	if err != nil {
		return nil, err
	}
	s := &session{params: params}
	err = s.setKeys(
		enc.derive(deriveSessionENC, challenges, len(static.ENC)),
		mac.derive(deriveSessionMAC, challenges, len(static.MAC)),
		mac.derive(deriveSessionRMAC, challenges, len(static.MAC)),
	)
	if err != nil {
		return nil, err
	}
	return s, nil
}

func (s *session) setKeys(enc, mac, rmac []byte) (err error) {
	if len(mac) != len(enc) || len(rmac) != len(enc) {
		return fmt.Errorf("%w: the ENC and MAC keys differ in length", ErrMalformed)
	}
	if s.enc, err = newKey("S-ENC", enc); err != nil {
		return err
	}
	if s.mac, err = newKey("S-MAC", mac); err != nil {
		return err
	}
	s.rmac, err = newKey("S-RMAC", rmac)
	return err
}

func (s *session) cryptogram(whose purpose, challenges []byte) []byte {
	return s.mac.derive(whose, challenges, s.params.size())
}

// capacity is the most plain data that fits in room bytes once protected.
func (s *session) capacity(room int, maced, encrypted bool) int {
	if maced {
		room -= s.params.size()
	}
	if encrypted {
		room = room/blockSize*blockSize - 1
	}
	return room
}

// count advances the encryption counter for a command with this data field.
func (s *session) count(data []byte) error {
	if len(data) == 0 && s.emptyUncounted {
		return nil
	}
	if s.last.counter == math.MaxUint32 {
		return fmt.Errorf("%w: the session has carried all the commands it can", ErrExhausted)
	}
	s.last.counter++
	return nil
}

// protectCommand changes nothing if it fails.
func (s *session) protectCommand(cmd apdu) (apdu, error) {
	if !s.level.macsCommands() {
		return cmd, nil
	}
	cmd.secured = true
	if err := cmd.checkClass(); err != nil {
		return apdu{}, err
	}
	if err := s.count(cmd.data); err != nil {
		return apdu{}, err
	}
	if s.level.encryptsCommands() {
		cmd.data = s.encrypt(ivCommand, s.last.counter, cmd.data)
	}
	return s.signCommand(cmd), nil
}

func (s *session) recoverCommand(cmd apdu) (apdu, error) {
	if !s.level.macsCommands() {
		if cmd.secured {
			return apdu{}, fmt.Errorf("%w: secured command in a session without secure messaging", ErrBadMAC)
		}
		return cmd, nil
	}
	cmd, err := s.verifyCommand(cmd)
	if err != nil {
		return apdu{}, err
	}
	if err := s.count(cmd.data); err != nil {
		return apdu{}, err
	}
	if s.level.encryptsCommands() {
		if cmd.data, err = s.decrypt(ivCommand, s.last.counter, cmd.data); err != nil {
			return apdu{}, err
		}
	}
	return cmd, nil
}

// signCommand appends the C-MAC and advances the chain.
func (s *session) signCommand(cmd apdu) apdu {
	s.last.chain = s.commandMAC(cmd)
	cmd.secured, cmd.data = true, slices.Concat(cmd.data, s.last.chain[:s.params.size()])
	return cmd
}

// verifyCommand removes the C-MAC and advances the chain.
func (s *session) verifyCommand(cmd apdu) (apdu, error) {
	end := len(cmd.data) - s.params.size()
	if !cmd.secured || end < 0 {
		return apdu{}, fmt.Errorf("%w: command has no C-MAC", ErrBadMAC)
	}
	claimed := cmd.data[end:]
	cmd.secured, cmd.data = false, cmd.data[:end]
	chain := s.commandMAC(cmd)
	if !equal(claimed, chain[:s.params.size()]) {
		return apdu{}, fmt.Errorf("%w: C-MAC does not match", ErrBadMAC)
	}
	s.last.chain = chain
	return cmd, nil
}

// commandMAC covers neither the logical channel nor Le (Amendment D, 6.2.4).
func (s *session) commandMAC(cmd apdu) [blockSize]byte {
	header := []byte{cmd.class | firstSecured, cmd.ins, cmd.p1, cmd.p2, byte(len(cmd.data) + s.params.size())}
	return s.mac.cmac(s.last.chain[:], header, cmd.data)
}

// protectResponse takes the data of a success or warning.
func (s *session) protectResponse(at position, data []byte, status uint16) []byte {
	if !s.level.macsResponses() {
		return data
	}
	if s.level.encryptsResponses() {
		data = s.encrypt(ivResponse, at.counter, data)
	}
	return slices.Concat(data, s.responseMAC(at, data, status))
}

// recoverResponse takes the data of a success or warning.
func (s *session) recoverResponse(at position, data []byte, status uint16) ([]byte, error) {
	if !s.level.macsResponses() {
		return data, nil
	}
	end := len(data) - s.params.size()
	if end < 0 {
		return nil, fmt.Errorf("%w: status %04X came without an R-MAC", ErrBadMAC, status)
	}
	data, claimed := data[:end], data[end:]
	if !equal(claimed, s.responseMAC(at, data, status)) {
		return nil, fmt.Errorf("%w: R-MAC does not match", ErrBadMAC)
	}
	if s.level.encryptsResponses() {
		return s.decrypt(ivResponse, at.counter, data)
	}
	return data, nil
}

func (s *session) responseMAC(at position, data []byte, status uint16) []byte {
	mac := s.rmac.cmac(at.chain[:], joinResponse(data, status))
	return mac[:s.params.size()]
}

// encrypt leaves an empty data field empty.
func (s *session) encrypt(direction byte, counter uint32, data []byte) []byte {
	if len(data) == 0 {
		return nil
	}
	padded := make([]byte, wholeBlocks(len(data)+1))
	copy(padded, data)
	padded[len(data)] = paddingMark
	return s.enc.encryptCBC(s.iv(direction, counter), padded)
}

// decrypt must follow the check of the MAC, or its errors would be a padding
// oracle. It accepts more than a block of padding, which the responses in
// Samsung's OpenSCP traces have, and padding alone, which Yubico's hosts send
// for a command without data.
func (s *session) decrypt(direction byte, counter uint32, data []byte) ([]byte, error) {
	if len(data) == 0 {
		return nil, nil
	}
	if len(data)%blockSize != 0 {
		return nil, malformed(swSecurityStatus, "encrypted data is not whole blocks")
	}
	plain := s.enc.decryptCBC(s.iv(direction, counter), data)
	plain, marked := bytes.CutSuffix(bytes.TrimRight(plain, "\x00"), []byte{paddingMark})
	if !marked {
		return nil, malformed(swSecurityStatus, "decrypted data has no padding")
	}
	return plain, nil
}

func (s *session) iv(direction byte, counter uint32) [blockSize]byte {
	block := [blockSize]byte{direction}
	binary.BigEndian.PutUint32(block[blockSize-4:], counter)
	return s.enc.encryptBlock(block)
}
