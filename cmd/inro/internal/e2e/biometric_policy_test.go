package e2e

import (
	"bytes"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/protocol/webauthncbor"
	"github.com/google/uuid"

	"github.com/inro-pki/inro/api/client"
	v1 "github.com/inro-pki/inro/api/v1"
	"github.com/inro-pki/inro/cmd/inro/internal/server"
	"github.com/inro-pki/inro/internal/config"
	"github.com/inro-pki/inro/internal/db/dbtest"
	"github.com/inro-pki/inro/internal/keys"
	"github.com/inro-pki/inro/internal/sim/authenticator"
)

// fidoFile replaces a file as an operator should, by renaming a new one.
func fidoFile(t *testing.T, path string, content []byte) string {
	if err := errors.Join(os.WriteFile(path+".new", content, 0o600), os.Rename(path+".new", path)); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestAndroidKeysAreHeldToThePolicy(t *testing.T) {
	t.Parallel()
	dir, maker, hash := t.TempDir(), must(authenticator.NewMaker()), bytes.Repeat([]byte{0xAB}, 32)
	const empty = "\uFEFF" + `{"entries": {}}`
	list := fidoFile(t, filepath.Join(dir, "status.json"), []byte(empty))
	roots := must(json.Marshal([]string{string(pemOf("CERTIFICATE", maker.Root.Raw))}))
	w := newWorld(t, func(s *config.Settings) {
		s.FIDO = config.FIDO{
			Formats: []config.Format{config.FormatAndroidKey},
			Apps:    []config.App{{Package: "example.sample.app", Certificates: []string{hex.EncodeToString(hash)}}},
			Android: config.Android{
				Roots: []string{fidoFile(t, filepath.Join(dir, "roots.json"), roots)}, RevocationFile: list,
				SecurityLevel: config.TEE, Boot: config.VerifiedBoot, UserAuth: true,
			},
		}
	})
	w.contains(string(w.get(w.Local+"/.well-known/assetlinks.json")),
		`"package_name":"example.sample.app","sha256_cert_fingerprints":["`+strings.Repeat("AB:", 31)+`AB"]`)
	_, app, _ := w.enrolled()
	p := w.fidoPhone(app)
	p.sensor.Origin = authenticator.AppOrigin(hash)
	good := authenticator.Device{Level: authenticator.TEE, Package: "example.sample.app", AppHash: hash}

	refused := func(attest authenticator.Attestation, reason string) {
		t.Helper()
		err := p.register(attest)
		w.refused(err, "authenticator_refused")
		w.contains(err.Error(), reason)
	}
	refused(authenticator.None(), "format")
	refused(maker.Packed(), "format")
	refused(must(authenticator.NewMaker()).AndroidKey(good), "trusted root")
	for reason, change := range map[string]func(*authenticator.Device){
		"security level":        func(d *authenticator.Device) { d.Level = authenticator.Software },
		"boot":                  func(d *authenticator.Device) { d.Unlocked = true },
		"another app":           func(d *authenticator.Device) { d.Package = "example.other.app" },
		"not made in":           func(d *authenticator.Device) { d.Imported = true },
		"user's authentication": func(d *authenticator.Device) { d.Unguarded = true },
		"another challenge":     func(d *authenticator.Device) { d.Challenge = []byte("old") },
	} {
		device := good
		change(&device)
		refused(maker.AndroidKey(device), reason)
	}
	for _, field := range []string{"sig", "x5c"} {
		w.refused(app.FinishBiometric(t.Context(), fidoMix(field, p.make(maker.AndroidKey(good)), p.make(maker.AndroidKey(good)))), "biometric_invalid")
	}
	w.ok(p.register(maker.AndroidKey(good)))
	w.ok(p.logIn())

	// The list is read again, and also stops a credential that is registered.
	_, r := p.open("")
	assertion := p.assertion(r)
	fidoFile(t, list, fmt.Appendf(nil, `{"entries": {"%x": {"status": "REVOKED"}}}`, maker.Batch.SerialNumber))
	w.refused(app.FinishBiometricApproval(t.Context(), r, assertion), "authenticator_refused")
	registered := *p.sensor
	refused(maker.AndroidKey(good), "revoked")
	*p.sensor = registered
	fidoFile(t, list, []byte("<html>"))
	w.refused(p.logIn(), "authenticator_status_unknown")
	w.contains(w.log.String(), "fido.android.revocation_file")
	_, err := server.Start(t.Context(), w.options)
	w.contains(fmt.Sprint(err), "settings: fido.android.revocation_file")
	fidoFile(t, list, []byte(empty))
	w.ok(p.logIn())
}

// fidoMix gives a credential one field of another's attestation statement.
func fidoMix(field string, credential, other json.RawMessage) json.RawMessage {
	read := func(text json.RawMessage) (object map[string]any, encoded string) {
		raw := must(protocol.ParseCredentialCreationResponseBytes(text)).Raw.AttestationResponse.AttestationObject
		must(0, webauthncbor.Unmarshal(raw, &object))
		return object, raw.String()
	}
	object, encoded := read(credential)
	donor, _ := read(other)
	object["attStmt"].(map[any]any)[field] = donor["attStmt"].(map[any]any)[field]
	return []byte(strings.Replace(string(credential), encoded, base64.RawURLEncoding.EncodeToString(must(webauthncbor.Marshal(object))), 1))
}

// fidoMetadata returns a root, and a function that signs a BLOB under it which
// gives the software authenticator's model a maker and a status.
func fidoMetadata() (root []byte, blob func(*authenticator.Maker, string) []byte) {
	key, now := must(keyRing[0]()), time.Now()
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "Sample metadata service"}, NotBefore: now.Add(-time.Hour), NotAfter: now.AddDate(1, 0, 0),
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageDigitalSignature,
	}
	root = must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))
	signer := must(jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: key}, new(jose.SignerOptions).WithHeader("x5c", [][]byte{root})))
	return root, func(maker *authenticator.Maker, status string) []byte {
		payload := fmt.Appendf(nil, `{"no": 1, "nextUpdate": %[1]q, "entries": [{"aaguid": %[2]q, "timeOfLastStatusChange": "2020-01-01",
			"statusReports": [{"status": %[3]q, "effectiveDate": "2020-01-01"}],
			"metadataStatement": {"aaguid": %[2]q, "attestationTypes": ["basic_full", "basic_surrogate"], "attestationRootCertificates": [%[4]q]}}]}`,
			now.Format(time.DateOnly), uuid.UUID([]byte(authenticator.AAGUID)), status, base64.StdEncoding.EncodeToString(maker.Root.Raw))
		return []byte(must(must(signer.Sign(payload)).CompactSerialize()) + "\r\n")
	}
}

func TestPackedAttestationsAreHeldToTheMetadata(t *testing.T) {
	t.Parallel()
	dir, maker := t.TempDir(), must(authenticator.NewMaker())
	root, blob := fidoMetadata()
	file := fidoFile(t, filepath.Join(dir, "blob.jwt"), blob(maker, "FIDO_CERTIFIED"))
	w := newWorld(t, func(s *config.Settings) {
		s.FIDO = config.FIDO{
			Formats: []config.Format{config.FormatPacked}, MetadataFile: file, MetadataRoots: []string{fidoFile(t, filepath.Join(dir, "root.cer"), root)},
		}
	})
	_, app, _ := w.enrolled()
	p := w.fidoPhone(app)
	w.contains(string(must(app.BeginBiometric(t.Context(), secrets.Auth))), `"attestation":"direct"`)
	w.refused(p.register(authenticator.Self()), "authenticator_refused")
	w.refused(p.register(must(authenticator.NewMaker()).Packed()), "authenticator_refused")
	w.ok(p.register(maker.Packed()))
	w.ok(p.logIn())

	fidoFile(t, file, blob(maker, "USER_VERIFICATION_BYPASS"))
	w.refused(p.logIn(), "authenticator_refused")
	fidoFile(t, file, bytes.Replace(blob(maker, "FIDO_CERTIFIED"), []byte(".eyJubyI6ID"), []byte(".eyJubyI6CT"), 1))
	w.refused(p.logIn(), "authenticator_status_unknown")
	w.contains(w.log.String(), "signature does not verify")

	fidoFile(t, file, blob(maker, "FIDO_CERTIFIED"))
	w.clock.Advance(32 * 24 * time.Hour)
	w.ok(w.Jobs.DoChores(t.Context()))
	w.ok(p.logIn())
	w.refused(p.register(maker.Packed()), "authenticator_status_unknown")

	w.options.Settings.FIDO.MetadataRoots = nil // and so the FIDO Alliance's
	_, err := server.Start(t.Context(), w.options)
	w.contains(fmt.Sprint(err), "fido.metadata_file", "signer is not trusted")
}

func TestASandboxTakesAnyAuthenticator(t *testing.T) {
	t.Parallel()
	w, maker := newWorld(t), must(authenticator.NewMaker())
	_, app, _ := w.enrolled()
	p := w.fidoPhone(app)
	for _, attest := range []authenticator.Attestation{maker.Packed(), maker.AndroidKey(authenticator.Device{Unlocked: true, Unguarded: true})} {
		w.ok(p.register(attest))
		w.ok(p.logIn())
	}
}

func TestProductionWithoutAPolicyHasBiometricsOff(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	s.write("inro.toml", s.productionSettings())
	o := server.Options{
		Data: t.TempDir(), Database: dbtest.URL(t), Listen: "127.0.0.1:0", Mode: keys.Production, Settings: must(config.Load(filepath.Join(s.dir, "inro.toml"))),
		Now: time.Now, Log: slog.New(slog.DiscardHandler), GenerateRSA: drawKeys(0, serverKeys),
	}
	s.ok(server.Init(t.Context(), o))
	local := s.start(o).Local
	_, err := client.Client{URL: local}.BiometricChallenge(t.Context(), v1.BiometricKey{KeyID: strings.Repeat("ab", 16)})
	s.refused(err, "biometrics_off")
	s.contains(err.Error(), "fido.formats")
	if links := string(s.get(local + "/.well-known/assetlinks.json")); links != "[]\n" {
		t.Errorf("the asset links are %s", links)
	}
}
