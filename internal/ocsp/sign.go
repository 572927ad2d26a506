package ocsp

import (
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"fmt"
	"time"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/inro-pki/inro/internal/sigalg"
)

// Sign returns a successful DER response that holds answers in their order.
// The nonce is the request's, or nil. The responder is the issuer itself or its
// delegate; it is named by key hash and its certificate is included. The key is
// used once, and its error is wrapped.
func Sign(answers []Answer, nonce []byte, producedAt time.Time, responder *x509.Certificate, key crypto.Signer) ([]byte, error) {
	alg, err := sigalg.ForKey(responder.PublicKey)
	if err != nil {
		return nil, fmt.Errorf("signing an OCSP response: %w", err)
	}
	if public, ok := responder.PublicKey.(comparableKey); !ok || !public.Equal(key.Public()) {
		return nil, errors.New("signing an OCSP response: the key is not the responder certificate's")
	}
	tbs, err := marshalResponseData(answers, nonce, producedAt, responder)
	if err != nil {
		return nil, fmt.Errorf("encoding an OCSP response: %w", err)
	}
	signature, err := key.Sign(rand.Reader, sigalg.Digest(alg.Hash, tbs), alg.Hash)
	if err != nil {
		return nil, fmt.Errorf("signing an OCSP response: %w", err)
	}
	der, err := marshalResponse(tbs, alg, signature, responder)
	if err != nil {
		return nil, fmt.Errorf("encoding an OCSP response: %w", err)
	}
	return der, nil
}

type comparableKey interface{ Equal(crypto.PublicKey) bool }

func marshalResponseData(answers []Answer, nonce []byte, producedAt time.Time, responder *x509.Certificate) ([]byte, error) {
	if len(answers) == 0 {
		return nil, errors.New("there are no answers")
	}
	for _, a := range answers {
		if err := a.check(); err != nil {
			return nil, fmt.Errorf("the answer for serial %X: %w", a.ID.Serial, err)
		}
	}
	key, ok := publicKeyBits(responder)
	if !ok {
		return nil, errors.New("the responder certificate has no encoded key")
	}
	var b cryptobyte.Builder
	b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddASN1(tagResponderByKey, func(b *cryptobyte.Builder) {
			b.AddASN1OctetString(sigalg.Digest(crypto.SHA1, key))
		})
		addTime(b, producedAt)
		b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
			for _, a := range answers {
				addAnswer(b, a)
			}
		})
		addNonce(b, 1, nonce)
	})
	return b.Bytes()
}

func marshalResponse(tbs []byte, alg sigalg.Algorithm, signature []byte, responder *x509.Certificate) ([]byte, error) {
	basicResponse := func(b *cryptobyte.Builder) {
		b.AddBytes(tbs)
		b.AddValue(alg.Identifier())
		b.AddASN1BitString(signature)
		b.AddASN1(explicit(0), func(b *cryptobyte.Builder) {
			b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) { b.AddBytes(responder.Raw) })
		})
	}
	var b cryptobyte.Builder
	b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddASN1Enum(successful)
		b.AddASN1(explicit(0), func(b *cryptobyte.Builder) {
			b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
				b.AddASN1ObjectIdentifier(oidBasicResponse)
				b.AddASN1(tag.OCTET_STRING, func(b *cryptobyte.Builder) { b.AddASN1(tag.SEQUENCE, basicResponse) })
			})
		})
	})
	return b.Bytes()
}
