package jpkiap

import (
	"crypto/rsa"
	"encoding/binary"

	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/tsm/gp"
)

// Instructions of ISO/IEC 7816-4 and 7816-8.
const (
	insVerify     = 0x20
	insChangePIN  = 0x24
	insSign       = 0x2A
	insSelect     = 0xA4
	insReadBinary = 0xB0
)

// Status words of ISO/IEC 7816-4.
const (
	statusTriesLeft     gp.Status = 0x63C0
	statusWrongFileType gp.Status = 0x6981
	statusLocked        gp.Status = 0x6984
	statusNoCurrentFile gp.Status = 0x6986
	statusFailed        gp.Status = 0x6F00
)

// shortReference marks a parameter whose low five bits name a file. Zero there
// means the current file.
const shortReference, shortIDMask = 0x80, 0x1F

// A Session is what the application remembers from its selection until the
// next selection or power-off. The zero value is a fresh selection.
type Session struct {
	current  fileID
	verified kind.Pair[bool]
}

// Forget withdraws a kind's PIN verification.
func (s *Session) Forget(k kind.Kind) { *s.verified.Of(k) = false }

// Handle answers a command whose class byte names no logical channel. Selecting
// the application itself is the caller's job.
func (s *Session) Handle(t Token, cmd gp.Command) gp.Response {
	var handle func(Token, gp.Command) ([]byte, gp.Status)
	var class byte
	switch cmd.INS {
	case insSelect:
		handle = s.selectFile
	case insReadBinary:
		handle = s.readBinary
	case insVerify:
		handle = s.verify
	case insChangePIN:
		handle = s.changePIN
	case insSign:
		handle, class = s.sign, 0x80
	default:
		return gp.Response{Status: gp.StatusWrongInstruction}
	}
	if cmd.CLA != class {
		return gp.Response{Status: gp.StatusWrongClass}
	}
	data, status := handle(t, cmd)
	return gp.Response{Data: data, Status: status}
}

func (s *Session) selectFile(t Token, cmd gp.Command) ([]byte, gp.Status) {
	if cmd.P1 != 0x02 || cmd.P2 != 0x0C {
		return nil, gp.StatusWrongParameters
	}
	if len(cmd.Data) != 2 {
		return nil, gp.StatusWrongLength
	}
	id := fileID(binary.BigEndian.Uint16(cmd.Data))
	if _, ok := findFile(t, id); !ok {
		return nil, gp.StatusNotFound
	}
	s.current = id
	return nil, gp.StatusOK
}

// resolve finds the file that a short reference names, and makes it current.
func (s *Session) resolve(t Token, reference byte) (file, gp.Status) {
	if reference&^shortIDMask != shortReference {
		return file{}, gp.StatusWrongParameters
	}
	id := fileID(reference & shortIDMask)
	if id == 0 {
		id = s.current
	}
	if id == 0 {
		return file{}, statusNoCurrentFile
	}
	f, ok := findFile(t, id)
	if !ok {
		return file{}, gp.StatusNotFound
	}
	s.current = id
	return f, gp.StatusOK
}

// target checks P1 and returns the kind of the key or PIN that P2 names.
func (s *Session) target(t Token, cmd gp.Command, p1 byte, want role) (kind.Kind, gp.Status) {
	if cmd.P1 != p1 {
		return "", gp.StatusWrongParameters
	}
	f, status := s.resolve(t, cmd.P2)
	if status == gp.StatusOK && f.role != want {
		status = statusWrongFileType
	}
	return f.kind, status
}

func (s *Session) readBinary(t Token, cmd gp.Command) ([]byte, gp.Status) {
	if len(cmd.Data) != 0 || cmd.Le == 0 {
		return nil, gp.StatusWrongLength
	}
	reference, offset := byte(shortReference), int(cmd.P1)<<8|int(cmd.P2)
	if cmd.P1&shortReference != 0 {
		reference, offset = cmd.P1, int(cmd.P2)
	}
	f, status := s.resolve(t, reference)
	if status != gp.StatusOK {
		return nil, status
	}
	content, readable := f.content(t)
	switch {
	case !readable:
		return nil, statusWrongFileType
	case f.role == roleCertificate && t.CertificateNeedsPIN(f.kind) && !*s.verified.Of(f.kind):
		return nil, gp.StatusSecurity
	case offset >= len(content):
		return nil, gp.StatusWrongOffset
	}
	return content[offset:min(offset+cmd.Le, len(content))], gp.StatusOK
}

func (s *Session) verify(t Token, cmd gp.Command) ([]byte, gp.Status) {
	k, status := s.target(t, cmd, 0x00, rolePIN)
	if status != gp.StatusOK {
		return nil, status
	}
	_, pin := t.Contents(k)
	if len(cmd.Data) == 0 {
		return nil, pin.triesStatus()
	}
	status = pin.try(k, cmd.Data)
	*s.verified.Of(k) = status == gp.StatusOK
	return nil, status
}

func (s *Session) changePIN(t Token, cmd gp.Command) ([]byte, gp.Status) {
	k, status := s.target(t, cmd, 0x01, rolePIN)
	if status != gp.StatusOK {
		return nil, status
	}
	_, pin := t.Contents(k)
	next, err := NewPIN(k, string(cmd.Data))
	switch {
	case pin.TriesLeft == 0:
		return nil, statusLocked
	case !*s.verified.Of(k):
		return nil, gp.StatusSecurity
	case len(cmd.Data) == 0:
		return nil, gp.StatusWrongLength
	case err != nil:
		return nil, gp.StatusConditions
	}
	*pin = next
	return nil, gp.StatusOK
}

// sign pads its input by PKCS #1 v1.5 and does not hash it.
func (s *Session) sign(t Token, cmd gp.Command) ([]byte, gp.Status) {
	const leastPadding = 11
	k, status := s.target(t, cmd, 0x00, roleKey)
	if status != gp.StatusOK {
		return nil, status
	}
	if len(cmd.Data) == 0 || len(cmd.Data) > ModulusSize-leastPadding {
		return nil, gp.StatusWrongLength
	}
	credential, pin := t.Contents(k)
	// Another logical channel may have locked the PIN since this one verified it.
	if !t.AuthorizeSignature(k, *s.verified.Of(k) && pin.TriesLeft > 0, cmd.Data) {
		return nil, gp.StatusSecurity
	}
	signature, err := rsa.SignPKCS1v15(nil, credential.Key.RSA, 0, cmd.Data)
	if err != nil {
		return nil, statusFailed
	}
	return signature, gp.StatusOK
}
