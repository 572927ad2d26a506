package ocsp

import (
	"crypto"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"math/big"
	"slices"
	"testing"
	"time"

	"golang.org/x/crypto/cryptobyte"
	tag "golang.org/x/crypto/cryptobyte/asn1"
)

func TestResponsesByOpenSSL(t *testing.T) {
	const (
		index = "V\t400101000000Z\t\t01\tunknown\t/CN=a\n" +
			"R\t400101000000Z\t240102030405Z,keyCompromise\t02\tunknown\t/CN=b\n"
		byIssuer   = "-rsigner ca.pem -rkey ca.key"
		byDelegate = "-rsigner signer.pem -rkey signer.key"
	)
	for _, tc := range []struct {
		key, options string
		want         error
		cause        string
	}{
		{"RSA", byIssuer, nil, ""},
		{"RSA", byIssuer + " -resp_no_certs -resp_key_id -rmd sha512", nil, ""},
		{"RSA", byDelegate + " -rsigopt rsa_padding_mode:pss", nil, ""},
		{"P-256", byDelegate + " -nmin 10 -rother ca.pem", nil, ""},
		{"P-384", byDelegate + " -resp_key_id -rmd sha384", nil, ""},
		{"RSA", byIssuer + " -rmd sha1", ErrBadSignature, "SHA-1"},
		{"P-256", byIssuer + " -badsig", ErrBadSignature, "verification"},
		{"P-256", byDelegate + " -badsig", ErrBadSignature, "verification"},
		{"P-256", byDelegate + " -resp_no_certs", ErrBadSignature, "no readable certificate"},
	} {
		t.Run(tc.key+" "+tc.options, func(t *testing.T) {
			ca := newCA(keyKinds[tc.key]())
			w := newWorkspace(t, ca, ca.delegate(keyKinds[tc.key]()))
			req := must(NewRequest(ca.id(1), must(NewCertID(ca.cert, big.NewInt(2), crypto.SHA256)), ca.id(3)))
			w.Put("index.txt", []byte(index))
			w.Put("req.der", must(req.Marshal()))
			w.OpenSSL("ocsp -index index.txt -CA ca.pem -reqin req.der -respout resp.der " + tc.options)

			got, err := Verify(w.Get("resp.der"), req, ca.cert, time.Now(), time.Minute)
			wantError(t, err, tc.want, tc.cause)
			if err != nil {
				return
			}
			if got[0].Status != Good || got[1].Status != Revoked || got[2].Status != Unknown ||
				got[1].Reason != 1 || !got[1].RevokedAt.Equal(time.Date(2024, 1, 2, 3, 4, 5, 0, time.UTC)) {
				t.Errorf("got %+v", got)
			}
			_, err = Verify(w.Get("resp.der"), must(NewRequest(req.IDs...)), ca.cert, time.Now(), time.Minute)
			wantError(t, err, ErrStale, "nonce")
		})
	}
}

func TestVerifyJudgesTheSigner(t *testing.T) {
	ca, otherGeneration := newCA(p256()), newCA(p256())
	edited := func(edit func(*x509.Certificate)) party { return ca.delegate(p256(), edit) }
	critical := func(oid asn1.ObjectIdentifier) party {
		return edited(func(c *x509.Certificate) {
			c.ExtraExtensions = []pkix.Extension{{Id: oid, Critical: true, Value: asn1.NullBytes}}
		})
	}
	for name, tc := range map[string]struct {
		signer party
		want   error
		cause  string
	}{
		"critical no-check":  {critical(oidNoCheck), nil, ""},
		"critical extension": {critical(asn1.ObjectIdentifier{1, 2, 3}), ErrBadSignature, "1.2.3"},
		"holder":             {edited(func(c *x509.Certificate) { c.ExtKeyUsage = nil }), ErrBadSignature, "OCSPSigning"},
		"any usage":          {edited(func(c *x509.Certificate) { c.ExtKeyUsage[0] = x509.ExtKeyUsageAny }), ErrBadSignature, "OCSPSigning"},
		"no signing":         {edited(func(c *x509.Certificate) { c.KeyUsage = x509.KeyUsageKeyAgreement }), ErrBadSignature, "key usage"},
		"expired":            {edited(func(c *x509.Certificate) { c.NotAfter = now.Add(-time.Hour) }), ErrBadSignature, "valid only"},
		"not yet valid":      {edited(func(c *x509.Certificate) { c.NotBefore = now.Add(time.Hour) }), ErrBadSignature, "valid only"},
		"other generation":   {otherGeneration, ErrBadSignature, "not signed by the issuer"},
		"its delegate":       {otherGeneration.delegate(p256()), ErrBadSignature, "not signed by the issuer"},
	} {
		t.Run(name, func(t *testing.T) {
			req := must(NewRequest(ca.id(1)))
			der := must(Sign([]Answer{good(req.IDs[0])}, req.Nonce, now, tc.signer.cert, tc.signer.key))
			_, err := Verify(der, req, ca.cert, now, time.Hour)
			wantError(t, err, tc.want, tc.cause)
		})
	}
}

func TestVerifyJudgesFreshness(t *testing.T) {
	ca := newCA(p256())
	req := must(NewRequest(ca.id(1)))
	const maxAge, over = time.Hour, skew + time.Second
	for name, tc := range map[string]struct {
		produced, this, next time.Duration
		want                 error
	}{
		"fast clock":             {skew, skew, time.Hour, nil},
		"just expired":           {0, -time.Hour, -skew, nil},
		"oldest":                 {0, -maxAge - skew, time.Hour, nil},
		"produced in the future": {over, 0, time.Hour, ErrStale},
		"dated in the future":    {0, over, time.Hour, ErrStale},
		"expired":                {0, -time.Hour, -over, ErrStale},
		"too old":                {0, -maxAge - over, time.Hour, ErrStale},
	} {
		t.Run(name, func(t *testing.T) {
			answer := Answer{ID: req.IDs[0], Status: Good, ThisUpdate: now.Add(tc.this), NextUpdate: now.Add(tc.next)}
			_, err := Verify(must(Sign([]Answer{answer}, nil, now.Add(tc.produced), ca.cert, ca.key)), req, ca.cert, now, maxAge)
			wantError(t, err, tc.want, "")
		})
	}
}

func TestVerifyMatchesWholeCertIDs(t *testing.T) {
	ca, other := newCA(p256()), newCA(p256())
	verify := func(ids []CertID, answers ...Answer) ([]Answer, error) {
		return Verify(must(Sign(answers, nil, now, ca.cert, ca.key)), must(NewRequest(ids...)), ca.cert, now, time.Hour)
	}
	one, two := ca.id(1), ca.id(2)
	revoked := Answer{ID: two, Status: Revoked, RevokedAt: now, ThisUpdate: now}

	got, err := verify([]CertID{one, two, one}, revoked, good(ca.id(3)), good(CertID{Raw: bareID(one)}))
	if err != nil || len(got) != 3 || got[0].Status != Good || got[1].Status != Revoked || got[2].Status != Good {
		t.Errorf("answers in another order and form: got %+v, %v", got, err)
	}
	_, err = verify([]CertID{one}, good(other.id(1)))
	wantError(t, err, ErrMalformed, "no answer")
	_, err = verify([]CertID{two}, good(two), revoked)
	wantError(t, err, ErrMalformed, "conflicting")
	_, err = verify([]CertID{other.id(1)}, good(other.id(1)))
	wantError(t, err, ErrBadSignature, "another issuer")
}

func TestVerifyRefusesDamage(t *testing.T) {
	ca := newCA(p256())
	signer, req := ca.delegate(p256()), must(NewRequest(ca.id(1)))
	der := must(Sign([]Answer{good(req.IDs[0])}, req.Nonce, now, signer.cert, signer.key))
	for i := range der {
		altered := slices.Clone(der)
		altered[i] ^= 1
		for _, damaged := range [][]byte{altered, der[:i]} {
			if _, err := Verify(damaged, req, ca.cert, now, time.Hour); err == nil {
				t.Errorf("damage at byte %d went unnoticed", i)
			}
		}
	}
	_, err := Verify(append(der, 0), req, ca.cert, now, time.Hour)
	wantError(t, err, ErrMalformed, "trailing")
	_, err = Verify(make([]byte, MaxResponseSize+1), req, ca.cert, now, time.Hour)
	wantError(t, err, ErrMalformed, "larger")
}

func TestTimesMayHaveFractions(t *testing.T) {
	der := cryptobyte.String(tlv(tag.GeneralizedTime, []byte("20240102030405.25Z")))
	var got time.Time
	if !readTime(&der, &got) || !got.Equal(time.Date(2024, 1, 2, 3, 4, 5, 250e6, time.UTC)) {
		t.Errorf("got %v", got)
	}
}

func FuzzVerify(f *testing.F) {
	ca := newCA(p256())
	signer, req := ca.delegate(p256()), must(NewRequest(ca.id(1)))
	revoked := Answer{ID: req.IDs[0], Status: Revoked, Reason: 1, RevokedAt: now, ThisUpdate: now}
	f.Add(must(Sign([]Answer{revoked, good(ca.id(2))}, req.Nonce, now, signer.cert, signer.key)))
	f.Add(TryLater.Response())
	f.Fuzz(func(t *testing.T, der []byte) {
		got, err := Verify(der, req, ca.cert, now, time.Hour)
		if err == nil && got[0].Status != Revoked {
			t.Fatalf("believed %+v, which was never signed", got)
		}
		kinds := []error{nil, ErrMalformed, ErrBadSignature, ErrStale, ErrRefused}
		if !slices.ContainsFunc(kinds, func(kind error) bool { return errors.Is(err, kind) }) {
			t.Fatalf("an error of no kind: %v", err)
		}
	})
}
