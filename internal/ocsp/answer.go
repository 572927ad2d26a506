package ocsp

import (
	"errors"
	"fmt"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"
)

// The choices of CertStatus (RFC 6960, section 4.2.1).
var (
	tagGood    = tag.Tag(0).ContextSpecific()
	tagRevoked = tag.Tag(1).ContextSpecific().Constructed()
	tagUnknown = tag.Tag(2).ContextSpecific()
)

// check refuses an answer that would say something its author did not mean.
func (a Answer) check() error {
	switch {
	case len(a.ID.Raw) == 0:
		return errors.New("it has no CertID")
	case a.Status != Unknown && a.Status != Good && a.Status != Revoked:
		return fmt.Errorf("%s is undefined", a.Status)
	case a.ThisUpdate.IsZero():
		return errors.New("it has no thisUpdate")
	case !a.NextUpdate.IsZero() && a.NextUpdate.Before(a.ThisUpdate):
		return errors.New("its nextUpdate precedes its thisUpdate")
	case a.Status == Revoked && a.RevokedAt.IsZero():
		return errors.New("it has no revocation time")
	case a.Status == Revoked && (a.Reason < 0 || a.Reason == 7 || a.Reason > 10):
		return fmt.Errorf("reason %d is undefined", a.Reason)
	}
	return nil
}

// addAnswer writes a SingleResponse.
func addAnswer(b *cryptobyte.Builder, a Answer) {
	b.AddASN1(tag.SEQUENCE, func(b *cryptobyte.Builder) {
		b.AddBytes(a.ID.Raw)
		addStatus(b, a)
		addTime(b, a.ThisUpdate)
		if !a.NextUpdate.IsZero() {
			b.AddASN1(explicit(0), func(b *cryptobyte.Builder) { addTime(b, a.NextUpdate) })
		}
	})
}

func addStatus(b *cryptobyte.Builder, a Answer) {
	switch a.Status {
	case Good:
		b.AddASN1(tagGood, func(*cryptobyte.Builder) {})
	case Revoked:
		b.AddASN1(tagRevoked, func(b *cryptobyte.Builder) {
			addTime(b, a.RevokedAt)
			// "Unspecified" is said by omission (RFC 5280, section 5.3.1).
			if a.Reason != 0 {
				b.AddASN1(explicit(0), func(b *cryptobyte.Builder) { b.AddASN1Enum(int64(a.Reason)) })
			}
		})
	case Unknown:
		b.AddASN1(tagUnknown, func(*cryptobyte.Builder) {})
	}
}

// readAnswer takes a SingleResponse.
func readAnswer(s *cryptobyte.String) (Answer, error) {
	var (
		a            Answer
		fields, next cryptobyte.String
		hasNext      bool
	)
	if !s.ReadASN1(&fields, tag.SEQUENCE) || !readCertID(&fields, &a.ID) {
		return Answer{}, malformed("unreadable CertID")
	}
	if !readStatus(&fields, &a) {
		return Answer{}, malformed("unreadable certificate status")
	}
	if !readTime(&fields, &a.ThisUpdate) ||
		!fields.ReadOptionalASN1(&next, &hasNext, explicit(0)) ||
		hasNext && (!readTime(&next, &a.NextUpdate) || !next.Empty()) {
		return Answer{}, malformed("unreadable thisUpdate or nextUpdate")
	}
	if _, err := readExtensions(&fields, 1); err != nil {
		return Answer{}, err
	}
	return a, nil
}

func readStatus(s *cryptobyte.String, a *Answer) bool {
	var fields, reason cryptobyte.String
	var choice tag.Tag
	if !s.ReadAnyASN1(&fields, &choice) {
		return false
	}
	switch choice {
	case tagGood:
		a.Status = Good
	case tagUnknown:
		a.Status = Unknown
	case tagRevoked:
		a.Status = Revoked
		var hasReason bool
		if !readTime(&fields, &a.RevokedAt) ||
			!fields.ReadOptionalASN1(&reason, &hasReason, explicit(0)) ||
			hasReason && (!reason.ReadASN1Enum(&a.Reason) || !reason.Empty()) {
			return false
		}
	default:
		return false
	}
	return fields.Empty()
}
