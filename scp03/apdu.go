package scp03

import (
	"encoding/binary"
	"fmt"
)

const (
	insInitializeUpdate     = 0x50
	insExternalAuthenticate = 0x82
	insPutKey               = 0xD8

	headerSize = 4
	statusSize = 2
	maxLc      = 255
	maxChannel = 19
)

// Bits of the class byte (Card Specification 2.3.1, 11.1.4). Channels 0 to 3
// use the first coding, and channels 4 to 19 the further one.
const (
	classGP       = 0x80
	classChaining = 0x10
	classFurther  = 0x40
	classInvalid  = 0xFF

	firstSecured   = 0x04
	firstChannel   = 0x03
	firstForeign   = 0x28 // reserved classes, and the secure messaging of ISO 7816-4
	furtherSecured = 0x20
	furtherChannel = 0x0F
	furtherBase    = 4
)

// An apdu is a short-form command with its class byte taken apart.
type apdu struct {
	class       byte // the classGP and classChaining bits
	channel     int
	secured     bool
	ins, p1, p2 byte
	data        []byte
	le          []byte // absent, or one byte
}

// parseAPDU returns a command that shares memory with raw.
func parseAPDU(raw []byte) (apdu, error) {
	if len(raw) < headerSize {
		return apdu{}, malformed(swWrongLength, "command is shorter than its header")
	}
	cla := raw[0]
	cmd := apdu{class: cla & (classGP | classChaining), ins: raw[1], p1: raw[2], p2: raw[3]}
	switch {
	case cla&classFurther != 0 && cla != classInvalid:
		cmd.channel, cmd.secured = furtherBase+int(cla&furtherChannel), cla&furtherSecured != 0
	case cla&(classFurther|firstForeign) == 0:
		cmd.channel, cmd.secured = int(cla&firstChannel), cla&firstSecured != 0
	default:
		return apdu{}, malformed(swWrongClass, fmt.Sprintf("class %02X is not supported", cla))
	}

	body := raw[headerSize:]
	if len(body) <= 1 {
		cmd.le = body
		return cmd, nil
	}
	lc, rest := int(body[0]), body[1:]
	if lc == 0 || len(rest) < lc || len(rest) > lc+1 {
		return apdu{}, malformed(swWrongLength, fmt.Sprintf("Lc is %d and %d bytes follow", lc, len(rest)))
	}
	cmd.data, cmd.le = rest[:lc], rest[lc:]
	return cmd, nil
}

func (c apdu) cla() byte {
	cla, secured := c.class|byte(c.channel), byte(firstSecured)
	if c.channel >= furtherBase {
		cla, secured = c.class|classFurther|byte(c.channel-furtherBase), furtherSecured
	}
	if c.secured {
		cla |= secured
	}
	return cla
}

func (c apdu) bytes() []byte {
	out := append(make([]byte, 0, headerSize+1+len(c.data)+len(c.le)), c.cla(), c.ins, c.p1, c.p2)
	if len(c.data) > 0 {
		out = append(append(out, byte(len(c.data))), c.data...)
	}
	return append(out, c.le...)
}

// checkClass fails for the one combination of bits that has no class byte.
func (c apdu) checkClass() error {
	if c.cla() == classInvalid {
		return fmt.Errorf("%w: a secured, chained command on channel 19 would have class FF", ErrMalformed)
	}
	return nil
}

// OnChannel returns a copy of command addressed to a logical channel, 0 to 19.
// Use it for the commands that precede [Open], such as SELECT and INITIALIZE
// UPDATE; a [Host] addresses its own.
func OnChannel(command []byte, channel int) ([]byte, error) {
	if err := checkChannel(channel); err != nil {
		return nil, err
	}
	cmd, err := parseAPDU(command)
	if err != nil {
		return nil, err
	}
	cmd.channel = channel
	if err := cmd.checkClass(); err != nil {
		return nil, err
	}
	return cmd.bytes(), nil
}

func checkChannel(channel int) error {
	if channel < 0 || channel > maxChannel {
		return fmt.Errorf("%w: logical channel %d is outside 0 to %d", ErrMalformed, channel, maxChannel)
	}
	return nil
}

// splitResponse returns data that shares memory with response.
func splitResponse(response []byte) (data []byte, status uint16, err error) {
	end := len(response) - statusSize
	if end < 0 {
		return nil, 0, fmt.Errorf("%w: response has no status word", ErrMalformed)
	}
	return response[:end], binary.BigEndian.Uint16(response[end:]), nil
}

func joinResponse(data []byte, status uint16) []byte {
	out := append(make([]byte, 0, len(data)+statusSize), data...)
	return binary.BigEndian.AppendUint16(out, status)
}

// isError reports whether a status is neither success nor a warning, and so
// travels alone and unprotected (Amendment D, 6.2.5).
func isError(status uint16) bool {
	return status != swOK && status>>8 != 0x62 && status>>8 != 0x63
}
