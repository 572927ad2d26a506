package cms

import (
	"crypto/sha256"
	"testing"
	"time"
)

func TestDocumentsAreCAdESWithEveryKey(t *testing.T) {
	for kind, holder := range holders {
		t.Run(kind, func(t *testing.T) {
			signer, d := holder(), Document{sha256.Sum256(application), time.Now().Truncate(time.Second), "見本\n"}
			der := must(SignDocument(d, signer.cert, signer.key, ca().cert))
			m := must(Parse(der))
			wantError(t, m.Verify(application), nil, "")
			wantError(t, m.VerifyDigest(d.Digest[:]), nil, "")
			wantError(t, m.VerifyDigest(make([]byte, sha256.Size)), ErrOtherContent, "")
			if c := m.Claims(); !c.Time.Equal(d.Time) || c.Hint != d.Hint || !c.NamesSigner {
				t.Errorf("the claims are %+v", c)
			}

			w := newWorkspace(t, signer)
			w.Put("message", der)
			w.Put("content", application)
			w.OpenSSL("cms -verify -cades -binary -inform DER -in message -content content -CAfile ca.pem -out verified")
		})
	}
}
