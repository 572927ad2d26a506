package fido

import (
	"encoding/base64"
	"fmt"
	"slices"

	"github.com/go-webauthn/webauthn/protocol"

	"github.com/inro-pki/inro/fido/internal/android"
	"github.com/inro-pki/inro/internal/clock"
	"github.com/inro-pki/inro/internal/config"
)

// An App is an Android app that may use the server's credentials.
type App = android.App

// A Policy is the operator's word on which authenticators count. With no format,
// biometrics are off.
type Policy struct {
	formats []config.Format
	apps    []App
	android android.Policy

	revocations *watched[android.Revocations] // nil if there is no such file
	catalogue   *watched[catalogue]           // likewise
}

// ReadPolicy reads the files that checked settings, with their defaults, name.
// more are apps that get
// an origin, and that the check of an attested key's app knows nothing of.
func ReadPolicy(s config.FIDO, now clock.Clock, more ...App) (Policy, error) {
	p, err := readPolicy(s, now)
	if err != nil {
		return Policy{}, fmt.Errorf("settings: %w", err)
	}
	p.apps = slices.Concat(p.android.Apps, more)
	return p, nil
}

func readPolicy(s config.FIDO, now clock.Clock) (p Policy, err error) {
	levels := map[config.SecurityLevel]android.SecurityLevel{config.TEE: android.TrustedEnvironment, config.StrongBox: android.StrongBox}
	p.formats = s.Formats
	p.android = android.Policy{Level: levels[s.Android.SecurityLevel], VerifiedBoot: s.Android.Boot != config.AnyBoot, UserAuth: s.Android.UserAuth}
	for _, app := range s.Apps {
		hashes, err := app.Hashes()
		if err != nil {
			return p, err
		}
		p.android.Apps = append(p.android.Apps, App{Package: app.Package, Certificates: hashes})
	}
	if p.android.Roots, err = readRoots("fido.android.roots", s.Android.Roots); err != nil {
		return p, err
	}
	if path := s.Android.RevocationFile; path != "" {
		p.revocations = &watched[android.Revocations]{setting: "fido.android.revocation_file", path: path, parse: android.ParseRevocations}
		if _, err := p.revocations.get(); err != nil {
			return p, err
		}
	}
	if s.MetadataFile == "" {
		return p, nil
	}
	roots, err := readRoots("fido.metadata_roots", s.MetadataRoots)
	if err == nil && len(roots) == 0 {
		roots, err = allianceRoot()
	}
	if err != nil {
		return p, err
	}
	p.catalogue = &watched[catalogue]{setting: "fido.metadata_file", path: s.MetadataFile, parse: func(blob []byte) (catalogue, error) {
		return parseCatalogue(blob, roots, now())
	}}
	_, err = p.catalogue.get()
	return p, err
}

// appOrigins are what Android puts in the client data of those apps.
func (p Policy) appOrigins() []string {
	var origins []string
	for _, app := range p.apps {
		for _, hash := range app.Certificates {
			origins = append(origins, "android:apk-key-hash:"+base64.RawURLEncoding.EncodeToString(hash))
		}
	}
	return origins
}

// conveyance asks for no attestation where none is needed, since browsers may
// trouble the holder for it.
func (p Policy) conveyance() protocol.ConveyancePreference {
	if slices.Contains(p.formats, config.FormatNone) {
		return protocol.PreferNoAttestation
	}
	return protocol.PreferDirectAttestation
}
