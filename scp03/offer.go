package scp03

import (
	"bytes"
	"fmt"
	"slices"

	"golang.org/x/crypto/cryptobyte"
)

// Amendment D, 7.1.1.
const (
	protocolID          = 0x03
	diversificationSize = 10
	maxSequenceCounter  = 1<<24 - 1
)

// InitializeUpdate returns the command that starts a session on the basic
// channel; see [OnChannel] for the others. Key version zero lets the card
// choose. The challenge must be fresh random bytes: 8, or 16 for a card in S16
// mode. [Open] refuses any other size.
func InitializeUpdate(keyVersion byte, hostChallenge []byte) []byte {
	return apdu{class: classGP, ins: insInitializeUpdate, p1: keyVersion, data: hostChallenge, le: []byte{0}}.bytes()
}

// An Offer is a card's answer to INITIALIZE UPDATE. None of it is authentic
// until [Open] succeeds, which proves only that the card holds the keys: the
// cryptogram covers the two challenges and no other field.
type Offer struct {
	Diversification []byte // 10 bytes from which the host finds the card's keys
	KeyVersion      byte
	Params          Params
	Challenge       []byte
	Cryptogram      []byte
	Counter         uint32 // the sequence counter, with ParamPseudoRandom
}

// ParseOffer reads the answer to INITIALIZE UPDATE, status word included. Any
// status but 9000 is a [*RefusedError].
func ParseOffer(response []byte) (Offer, error) {
	data, status, err := splitResponse(response)
	if err != nil {
		return Offer{}, err
	}
	if status != swOK {
		return Offer{}, &RefusedError{Status: status}
	}
	var o Offer
	var protocol byte
	in := cryptobyte.String(bytes.Clone(data))
	if !in.ReadBytes(&o.Diversification, diversificationSize) || !in.ReadUint8(&o.KeyVersion) ||
		!in.ReadUint8(&protocol) || !in.ReadUint8((*byte)(&o.Params)) {
		return Offer{}, fmt.Errorf("%w: answer to INITIALIZE UPDATE has only %d bytes", ErrMalformed, len(data))
	}
	if protocol != protocolID {
		return Offer{}, fmt.Errorf("%w: the card speaks SCP%02X", ErrMalformed, protocol)
	}
	if !in.ReadBytes(&o.Challenge, o.Params.size()) || !in.ReadBytes(&o.Cryptogram, o.Params.size()) ||
		(o.Params.has(ParamPseudoRandom) && !in.ReadUint24(&o.Counter)) || !in.Empty() {
		return Offer{}, fmt.Errorf("%w: answer to INITIALIZE UPDATE has %d bytes, which does not fit i=%02X",
			ErrMalformed, len(data), byte(o.Params))
	}
	// Appending to one field must not overwrite the next.
	o.Diversification, o.Challenge = slices.Clip(o.Diversification), slices.Clip(o.Challenge)
	return o, nil
}

// response reverses ParseOffer.
func (o Offer) response() []byte {
	data := slices.Concat(o.Diversification, []byte{o.KeyVersion, protocolID, byte(o.Params)}, o.Challenge, o.Cryptogram)
	if o.Params.has(ParamPseudoRandom) {
		data = append(data, sequenceBytes(o.Counter)...)
	}
	return joinResponse(data, swOK)
}

func sequenceBytes(counter uint32) []byte {
	return []byte{byte(counter >> 16), byte(counter >> 8), byte(counter)}
}
