package scp03

import (
	"crypto/rand"
	"fmt"
	"io"
	"slices"
)

// Sizes of an application identifier (ISO 7816-5).
const (
	minAIDSize = 5
	maxAIDSize = 16
)

// CardOptions describe the security domain that accepts a session.
type CardOptions struct {
	Params Params
	// Diversification is the 10 bytes that tell the host which card this is.
	// If empty, zeros are sent.
	Diversification []byte
	// AID names the selected application. ParamPseudoRandom requires it.
	AID []byte
	// Rand supplies random challenges. If nil, crypto/rand does.
	Rand io.Reader
	// EmptyCommandsUncounted imitates cards that, against Amendment D, do not
	// advance the encryption counter for a command without data.
	EmptyCommandsUncounted bool
}

// Accept answers INITIALIZE UPDATE, status word included, and starts a session
// on the command's logical channel. The command must ask for version zero or
// set.Version; a nil set stands for a version that the card lacks.
//
// With ParamPseudoRandom a successful call advances set.Counter, which the
// caller must store before it sends the response.
func Accept(set *KeySet, initializeUpdate []byte, opts CardOptions) (c *Card, response []byte, err error) {
	cmd, err := parseHandshake(initializeUpdate, insInitializeUpdate)
	switch {
	case err != nil:
		return nil, nil, err
	case cmd.secured:
		return nil, nil, malformed(swWrongClass, "INITIALIZE UPDATE is marked as secured")
	case len(cmd.data) != opts.Params.size():
		return nil, nil, malformed(swWrongLength, fmt.Sprintf("host challenge of %d bytes in S%d mode", len(cmd.data), opts.Params.size()))
	case set == nil || (cmd.p1 != 0 && cmd.p1 != set.Version):
		return nil, nil, fmt.Errorf("%w %02X", ErrKeyVersion, cmd.p1)
	}
	offer, err := newOffer(set, opts)
	if err != nil {
		return nil, nil, err
	}
	if c, response, err = startCard(set.Keys, cmd, offer, opts); err != nil {
		return nil, nil, err
	}
	set.Counter = offer.Counter
	return c, response, nil
}

// parseHandshake reads one of the two commands that open a session.
func parseHandshake(command []byte, ins byte) (apdu, error) {
	cmd, err := parseAPDU(command)
	switch {
	case err != nil:
		return apdu{}, err
	case cmd.class != classGP:
		return apdu{}, malformed(swWrongClass, fmt.Sprintf("class %02X cannot open a session", cmd.cla()))
	case cmd.ins != ins:
		return apdu{}, malformed(swWrongInstruction, fmt.Sprintf("instruction %02X, want %02X", cmd.ins, ins))
	case cmd.p2 != 0:
		return apdu{}, malformed(swWrongP1P2, fmt.Sprintf("P2 is %02X, want 00", cmd.p2))
	}
	return cmd, nil
}

// newOffer fills in all but the cryptogram (Amendment D, 6.2.2.1).
func newOffer(set *KeySet, opts CardOptions) (Offer, error) {
	o := Offer{Diversification: opts.Diversification, KeyVersion: set.Version, Params: opts.Params, Counter: set.Counter}
	if len(o.Diversification) == 0 {
		o.Diversification = make([]byte, diversificationSize)
	}
	if len(o.Diversification) != diversificationSize {
		return Offer{}, malformed(swNoDiagnosis, fmt.Sprintf("diversification data of %d bytes, want %d", len(o.Diversification), diversificationSize))
	}

	var err error
	if opts.Params.has(ParamPseudoRandom) {
		o.Challenge, o.Counter, err = pseudoRandomChallenge(set, opts)
	} else {
		o.Challenge, err = randomChallenge(opts)
	}
	return o, err
}

func randomChallenge(opts CardOptions) ([]byte, error) {
	source := opts.Rand
	if source == nil {
		source = rand.Reader
	}
	challenge := make([]byte, opts.Params.size())
	if _, err := io.ReadFull(source, challenge); err != nil {
		return nil, fmt.Errorf("scp03: drawing the card challenge: %w", err)
	}
	return challenge, nil
}

func pseudoRandomChallenge(set *KeySet, opts CardOptions) (challenge []byte, counter uint32, err error) {
	if len(opts.AID) < minAIDSize || len(opts.AID) > maxAIDSize {
		return nil, 0, malformed(swNoDiagnosis, fmt.Sprintf("AID of %d bytes, want %d to %d", len(opts.AID), minAIDSize, maxAIDSize))
	}
	if set.Counter >= maxSequenceCounter {
		return nil, 0, fmt.Errorf("%w: key version %02X has opened all the sessions it can", ErrExhausted, set.Version)
	}
	enc, err := newKey("ENC key", set.Keys.ENC)
	if err != nil {
		return nil, 0, err
	}
	counter = set.Counter + 1
	return enc.derive(deriveCardChallenge, slices.Concat(sequenceBytes(counter), opts.AID), opts.Params.size()), counter, nil
}

// startCard completes the offer that answers cmd.
func startCard(keys Keys, cmd apdu, offer Offer, opts CardOptions) (*Card, []byte, error) {
	challenges := slices.Concat(cmd.data, offer.Challenge)
	s, err := newSession(keys, offer.Params, challenges)
	if err != nil {
		return nil, nil, err
	}
	s.channel, s.emptyUncounted = cmd.channel, opts.EmptyCommandsUncounted
	offer.Cryptogram = s.cryptogram(deriveCardCryptogram, challenges)
	return &Card{session: s, phase: phaseChallenged, challenges: challenges}, offer.response(), nil
}
