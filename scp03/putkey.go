package scp03

import (
	"fmt"

	"golang.org/x/crypto/cryptobyte"
)

// Card Specification 2.3.1, 11.8.2.
const (
	putKeyWholeSet = 0x80 | keyIDENC // P2: several keys, starting with this one
	keyTypeAES     = 0x88
	maxKeyVersion  = 0x7F
)

// A blockForm is a layout of the key component block.
type blockForm int

const (
	formSized blockForm = iota // key length, then ciphertext (Amendment D, 7.2)
	formBare                   // ciphertext alone (Card Specification, 11.8.2.3.2)
)

// PutKey returns the plain PUT KEY command that stores keys as the given
// version (01 to 7F), in place of version replace or, if that is zero, as a new
// set. dek belongs to the key set that opened the session. wantAnswer is the
// response data, without status word, of a card that stored the keys.
func PutKey(dek []byte, replace, version byte, keys Keys) (command, wantAnswer []byte, err error) {
	return putKey(dek, replace, version, keys, formSized)
}

// PutKeyBare is [PutKey] for cards that want no key length before each
// encrypted key. AES-192 keys keep the length, which alone tells them from
// AES-256 keys.
func PutKeyBare(dek []byte, replace, version byte, keys Keys) (command, wantAnswer []byte, err error) {
	return putKey(dek, replace, version, keys, formBare)
}

func putKey(dek []byte, replace, version byte, keys Keys, form blockForm) (command, answer []byte, err error) {
	if replace > maxKeyVersion {
		return nil, nil, fmt.Errorf("%w: version to replace %02X is above 7F", ErrMalformed, replace)
	}
	if err := checkNewKeys(version, keys); err != nil {
		return nil, nil, err
	}
	data, answer := []byte{version}, []byte{version}
	for _, key := range [][]byte{keys.ENC, keys.MAC, keys.DEK} {
		block, err := EncryptKey(dek, key)
		if err != nil {
			return nil, nil, err
		}
		kcv, err := KCV(key)
		if err != nil {
			return nil, nil, err
		}
		if form == formSized || len(block) != len(key) {
			block = append([]byte{byte(len(key))}, block...)
		}
		data = append(append(data, keyTypeAES, byte(len(block))), block...)
		data = append(append(data, kcvSize), kcv...)
		answer = append(answer, kcv...)
	}
	cmd := apdu{class: classGP, ins: insPutKey, p1: replace, p2: putKeyWholeSet, data: data, le: []byte{0}}
	return cmd.bytes(), answer, nil
}

// ParsePutKey reads the data field of a PUT KEY that carries three AES keys in
// either block form, and checks their KCVs. answer is the response data to send
// once the keys are stored. P1 and P2 are the caller's to check.
func ParsePutKey(dek, data []byte) (version byte, keys Keys, answer []byte, err error) {
	in := cryptobyte.String(data)
	if !in.ReadUint8(&version) {
		return 0, Keys{}, nil, fmt.Errorf("%w: PUT KEY has no data", ErrMalformed)
	}
	answer = []byte{version}
	for i, key := range []*[]byte{&keys.ENC, &keys.MAC, &keys.DEK} {
		var kcv []byte
		if *key, kcv, err = readKey(dek, &in); err != nil {
			return 0, Keys{}, nil, fmt.Errorf("reading key %d of PUT KEY: %w", i+1, err)
		}
		answer = append(answer, kcv...)
	}
	if !in.Empty() {
		return 0, Keys{}, nil, fmt.Errorf("%w: PUT KEY has %d bytes after the third key", ErrMalformed, len(in))
	}
	if err := checkNewKeys(version, keys); err != nil {
		return 0, Keys{}, nil, err
	}
	return version, keys, answer, nil
}

// readKey consumes one key data field.
func readKey(dek []byte, in *cryptobyte.String) (key, kcv []byte, err error) {
	var keyType byte
	var block, claimed cryptobyte.String
	if !in.ReadUint8(&keyType) || !in.ReadUint8LengthPrefixed(&block) || !in.ReadUint8LengthPrefixed(&claimed) {
		return nil, nil, fmt.Errorf("%w: key data is cut short", ErrMalformed)
	}
	if keyType != keyTypeAES {
		return nil, nil, fmt.Errorf("%w: key type %02X is not AES", ErrMalformed, keyType)
	}
	size := len(block)
	if size%blockSize != 0 {
		size, block = int(block[0]), block[1:]
	}
	if key, err = DecryptKey(dek, block, size); err != nil {
		return nil, nil, err
	}
	if kcv, err = KCV(key); err != nil {
		return nil, nil, err
	}
	if !equal(kcv, claimed) {
		return nil, nil, ErrBadKCV
	}
	return key, kcv, nil
}

func checkNewKeys(version byte, keys Keys) error {
	if version == 0 || version > maxKeyVersion {
		return fmt.Errorf("%w: new key version %02X is outside 01 to 7F", ErrMalformed, version)
	}
	if len(keys.MAC) != len(keys.ENC) || len(keys.DEK) != len(keys.ENC) {
		return fmt.Errorf("%w: the keys of a set differ in length", ErrMalformed)
	}
	return nil
}
