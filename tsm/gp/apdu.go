// Package gp builds and reads GlobalPlatform card-management messages: APDUs,
// BER-TLV, CAP files, registry entries and access rules. It does no I/O.
//
// Section numbers refer to the GlobalPlatform Card Specification 2.3.1 (GPCS).
package gp

import (
	"errors"
	"fmt"
)

// ErrMalformed is wrapped by every error about bytes that cannot be read.
var ErrMalformed = errors.New("malformed")

// A Command is a short command APDU (ISO/IEC 7816-4).
type Command struct {
	CLA, INS, P1, P2 byte
	Data             []byte // at most 255 bytes
	Le               int    // bytes expected, 1 to 256; 0 if the command has no Le
}

// AnyLength is the Le that asks for whatever the card has to say.
const AnyLength = 256

const maxData = 255

// Bytes encodes the command. It panics if Data does not fit a short APDU:
// callers split long data with the limit that their secure channel gives.
func (c Command) Bytes() []byte {
	if len(c.Data) > maxData {
		panic(fmt.Sprintf("gp: %d bytes of data in a short APDU", len(c.Data)))
	}
	apdu := []byte{c.CLA, c.INS, c.P1, c.P2}
	if len(c.Data) > 0 {
		apdu = append(append(apdu, byte(len(c.Data))), c.Data...)
	}
	if c.Le > 0 {
		apdu = append(apdu, byte(c.Le))
	}
	return apdu
}

// ParseCommand decodes a short command APDU. Data aliases apdu.
func ParseCommand(apdu []byte) (Command, error) {
	if len(apdu) < 4 {
		return Command{}, fmt.Errorf("%w command: %d bytes", ErrMalformed, len(apdu))
	}
	c := Command{CLA: apdu[0], INS: apdu[1], P1: apdu[2], P2: apdu[3]}
	body := apdu[4:]
	if len(body) > 1 {
		lc := int(body[0])
		if lc == 0 || len(body) < 1+lc || len(body) > 2+lc {
			return Command{}, fmt.Errorf("%w command: Lc is %d and %d bytes follow", ErrMalformed, lc, len(body)-1)
		}
		c.Data, body = body[1:1+lc], body[1+lc:]
	}
	if len(body) == 1 {
		if c.Le = int(body[0]); c.Le == 0 {
			c.Le = AnyLength
		}
	}
	return c, nil
}

// A Status is the status word that ends a response. As an error it is a card's
// refusal of a command.
type Status uint16

// Status words of ISO/IEC 7816-4 and GPCS 11.1.3.
const (
	StatusOK               Status = 0x9000
	StatusMoreData         Status = 0x6310
	StatusWrongLength      Status = 0x6700
	StatusSecurity         Status = 0x6982
	StatusConditions       Status = 0x6985
	StatusWrongData        Status = 0x6A80
	StatusNotSupported     Status = 0x6A81
	StatusNotFound         Status = 0x6A82
	StatusMemoryFull       Status = 0x6A84
	StatusWrongParameters  Status = 0x6A86
	StatusNoData           Status = 0x6A88
	StatusWrongOffset      Status = 0x6B00
	StatusWrongInstruction Status = 0x6D00
	StatusWrongClass       Status = 0x6E00
)

func (s Status) Error() string { return fmt.Sprintf("status %04X", uint16(s)) }

// A Response is a response APDU.
type Response struct {
	Data   []byte
	Status Status
}

// ParseResponse splits a response APDU. Data aliases apdu.
func ParseResponse(apdu []byte) (Response, error) {
	n := len(apdu) - 2
	if n < 0 {
		return Response{}, fmt.Errorf("%w response: no status word", ErrMalformed)
	}
	return Response{Data: apdu[:n:n], Status: Status(apdu[n])<<8 | Status(apdu[n+1])}, nil
}

// Bytes encodes the response.
func (r Response) Bytes() []byte {
	return append(r.Data[:len(r.Data):len(r.Data)], byte(r.Status>>8), byte(r.Status))
}

// Err returns the status as an error, or nil if it is StatusOK.
func (r Response) Err() error {
	if r.Status == StatusOK {
		return nil
	}
	return r.Status
}
