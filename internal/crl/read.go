package crl

import (
	"bytes"
	"crypto"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"hash"
	"io"
	"time"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"

	"github.com/inro-pki/inro/internal/sigalg"
)

// Read reads one CRL, DER or PEM, to the end of r, and verifies that one of
// issuers has signed it and may sign CRLs. Several issuers may share a name.
//
// It calls each, unless nil, for every entry as it passes; each may keep the
// entry. The signature comes last, so the entries are unverified, and must not
// be acted on, until Read has returned nil.
//
// Delta, indirect and reason-partitioned CRLs are refused, since a serial's
// absence from them proves nothing. Whether the CRL is fresh, and whether its
// signer is still valid, is the caller's to judge. An error from r or each is
// wrapped, and is none of this package's errors.
func Read(r io.Reader, issuers []*x509.Certificate, each func(Entry) error) (Header, error) {
	in, err := open(r, MaxSize)
	if err != nil {
		return Header{}, err
	}
	rd := reader{stream: stream{in: in, tee: io.Discard}, candidates: issuers, each: each}
	if err := rd.readCRL(); err != nil {
		return Header{}, err
	}
	return rd.header, nil
}

// A reader gathers a Header from a stream.
type reader struct {
	stream
	candidates []*x509.Certificate // the issuers that may be the signer
	each       func(Entry) error

	header       Header
	algorithmDER []byte
	algorithm    sigalg.Algorithm
	issuerName   []byte
	authorityKey []byte    // the key identifier, if the CRL gives one
	signedHash   hash.Hash // of the signed part, by the signature's hash
	digestHash   hash.Hash // of the signed part, by SHA-256
}

func (r *reader) readCRL() error {
	if err := r.enter("a CRL"); err != nil {
		return err
	}
	if err := r.readSignedPart(); err != nil {
		return err
	}
	signature, err := r.readSignature()
	if err != nil {
		return err
	}
	if err := r.leave("the CRL"); err != nil {
		return err
	}
	if err := r.finish(); err != nil {
		return err
	}
	r.header.Digest = [sha256.Size]byte(r.digestHash.Sum(nil))
	r.header.Signer, err = findSigner(r.candidates, r.authorityKey, r.algorithm, r.signedHash.Sum(nil), signature)
	return err
}

// readSignedPart reads TBSCertList (RFC 5280, section 5.1.2).
func (r *reader) readSignedPart() error {
	// The hash is named a few bytes into what it covers.
	var start bytes.Buffer
	r.tee = &start
	if err := r.enter("the signed part"); err != nil {
		return err
	}
	if err := r.readVersion(); err != nil {
		return err
	}
	if err := r.readAlgorithm(); err != nil {
		return err
	}
	if err := r.startHashing(start.Bytes()); err != nil {
		return err
	}
	for _, read := range []func() error{r.readIssuer, r.readDates, r.readEntries, r.readExtensions} {
		if err := read(); err != nil {
			return err
		}
	}
	r.tee = io.Discard
	return r.leave("the signed part")
}

func (r *reader) readVersion() error {
	if !r.at(tag.INTEGER) {
		return nil
	}
	der, err := r.element(tag.INTEGER, "the version")
	if err != nil {
		return err
	}
	const v1, v2 = 0, 1
	var version int
	if !der.ReadASN1Integer(&version) || version != v1 && version != v2 {
		return unsupported("its version is neither 1 nor 2")
	}
	return nil
}

func (r *reader) readAlgorithm() error {
	der, err := r.element(tag.SEQUENCE, "the signature algorithm")
	if err != nil {
		return err
	}
	r.algorithmDER = bytes.Clone(der)
	var id sigalg.Identifier
	if !id.Read(&der) {
		return malformed("unreadable signature algorithm")
	}
	if r.algorithm, err = id.Signature(); err != nil {
		return fmt.Errorf("%w: %w", ErrUnsupported, err)
	}
	return nil
}

func (r *reader) startHashing(consumed []byte) error {
	r.digestHash = sha256.New()
	r.signedHash, r.tee = r.digestHash, r.digestHash
	if r.algorithm.Hash != crypto.SHA256 {
		r.signedHash = r.algorithm.Hash.New()
		r.tee = io.MultiWriter(r.digestHash, r.signedHash)
	}
	_, err := r.tee.Write(consumed)
	return err
}

// readIssuer refuses a stranger's CRL before any of its entries is handed out.
func (r *reader) readIssuer() error {
	der, err := r.element(tag.SEQUENCE, "the issuer")
	if err != nil {
		return err
	}
	r.issuerName = bytes.Clone(der)
	r.candidates, err = issuersNamed(r.issuerName, r.candidates)
	return err
}

func (r *reader) readDates() (err error) {
	if r.header.ThisUpdate, err = r.readDate("thisUpdate"); err != nil {
		return err
	}
	if r.at(tag.UTCTime) || r.at(tag.GeneralizedTime) {
		r.header.NextUpdate, err = r.readDate("nextUpdate")
	}
	return err
}

func (r *reader) readDate(what string) (time.Time, error) {
	form := tag.UTCTime
	if r.at(tag.GeneralizedTime) {
		form = tag.GeneralizedTime
	}
	der, err := r.element(form, what)
	if err != nil {
		return time.Time{}, err
	}
	var t time.Time
	if !readTime(&der, &t) {
		return time.Time{}, malformed("unreadable " + what)
	}
	return t, nil
}

func (r *reader) readEntries() error {
	if !r.at(tag.SEQUENCE) {
		return nil
	}
	if err := r.enter("the list of entries"); err != nil {
		return err
	}
	for r.more() {
		der, err := r.element(tag.SEQUENCE, "an entry")
		if err != nil {
			return err
		}
		r.header.Entries++
		entry, err := parseEntry(der)
		if err == nil && r.each != nil {
			err = r.each(entry)
		}
		if err != nil {
			return fmt.Errorf("entry %d: %w", r.header.Entries, err)
		}
	}
	return r.leave("the list of entries")
}

func (r *reader) readSignature() ([]byte, error) {
	der, err := r.element(tag.SEQUENCE, "the signature algorithm")
	if err != nil {
		return nil, err
	}
	if !bytes.Equal(der, r.algorithmDER) {
		return nil, malformed("it names two different signature algorithms")
	}
	if der, err = r.element(tag.BIT_STRING, "the signature"); err != nil {
		return nil, err
	}
	var signature []byte
	if !der.ReadASN1BitStringAsBytes(&signature) {
		return nil, malformed("unreadable signature")
	}
	return bytes.Clone(signature), nil
}

// readTime takes a Time (RFC 5280, section 5.1.2.4).
func readTime(s *cryptobyte.String, out *time.Time) (ok bool) {
	if s.PeekASN1Tag(tag.GeneralizedTime) {
		ok = s.ReadASN1GeneralizedTime(out)
	} else {
		ok = s.ReadASN1UTCTime(out)
	}
	*out = out.UTC()
	return ok
}
