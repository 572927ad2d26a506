package scp03

import "fmt"

// A Level is the protection that a session gives its messages: P1 of EXTERNAL
// AUTHENTICATE (Amendment D, 7.1.2).
type Level byte

// The security levels that Amendment D defines.
const (
	LevelNone     Level = 0x00 // mutual authentication only
	LevelCMAC     Level = 0x01 // commands carry a MAC
	LevelCENC     Level = 0x03 // commands are encrypted and carry a MAC
	LevelRMAC     Level = 0x11 // commands and responses carry a MAC
	LevelCENCRMAC Level = 0x13 // LevelRMAC, and commands are encrypted
	LevelFull     Level = 0x33 // commands and responses are encrypted and carry a MAC
)

func (l Level) macsCommands() bool      { return l&0x01 != 0 }
func (l Level) encryptsCommands() bool  { return l&0x02 != 0 }
func (l Level) macsResponses() bool     { return l&0x10 != 0 }
func (l Level) encryptsResponses() bool { return l&0x20 != 0 }

// Params is the "i" parameter, the set of a card's options (Amendment D, 5.1).
type Params byte

// The options of the "i" parameter.
const (
	ParamS16          Params = 0x01 // challenges, cryptograms and MACs have 16 bytes, not 8
	ParamPseudoRandom Params = 0x10 // the card challenge derives from a sequence counter
	ParamRMAC         Params = 0x20 // responses can carry a MAC
	ParamRENC         Params = 0x60 // responses can also be encrypted; includes ParamRMAC
)

func (p Params) has(option Params) bool { return p&option == option }

// size is the length of challenges, cryptograms and MACs.
func (p Params) size() int {
	if p.has(ParamS16) {
		return 16
	}
	return 8
}

// checkLevel fails unless a card with these options can work at the level.
func (p Params) checkLevel(level Level) error {
	var needs Params
	switch level {
	case LevelNone, LevelCMAC, LevelCENC:
	case LevelRMAC, LevelCENCRMAC:
		needs = ParamRMAC
	case LevelFull:
		needs = ParamRENC
	default:
		return fmt.Errorf("%w: %02X is not defined", ErrLevel, byte(level))
	}
	if !p.has(needs) {
		return fmt.Errorf("%w: a card with i=%02X does not offer %02X", ErrLevel, byte(p), byte(level))
	}
	return nil
}
