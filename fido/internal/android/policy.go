package android

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"
)

// A Policy says which keys are good enough. The zero one takes any key that was
// made in a keystore, for signing, by one app.
type Policy struct {
	Roots        []*x509.Certificate // if none, the chain is not verified
	Level        SecurityLevel       // the lowest
	VerifiedBoot bool                // with the maker's key, behind a locked bootloader
	UserAuth     bool                // the hardware must itself demand the user's authentication
	Apps         []App               // if none, any
}

// An App is a package name and the SHA-256 of each certificate that may sign it.
type App struct {
	Package      string
	Certificates [][]byte
}

// KeyMint's KeyPurpose.SIGN and KeyOrigin.GENERATED.
const purposeSign, originGenerated = 2, 0

// Check judges a chain, leaf first, whose key was attested for the challenge.
func (p Policy) Check(chain []*x509.Certificate, challenge []byte, now time.Time) error {
	if len(chain) == 0 {
		return errors.New("there is no certificate")
	}
	// An attested key belongs to an app, which could certify anything with it.
	if slices.ContainsFunc(chain[1:], func(c *x509.Certificate) bool { return extensionOf(c) != nil }) {
		return errors.New("the chain passes through another attested key")
	}
	if err := p.checkChain(chain, now); err != nil {
		return err
	}
	d, err := Describe(chain[0])
	if err != nil {
		return err
	}
	enforced := d.HardwareEnforced
	if d.KeyMintSecurityLevel == Software && enforced.Origin == nil {
		enforced = d.SoftwareEnforced
	}
	boot := d.HardwareEnforced.RootOfTrust
	switch {
	case !bytes.Equal(d.AttestationChallenge, challenge):
		return errors.New("the key was attested for another challenge")
	case d.SoftwareEnforced.AllApplications || d.HardwareEnforced.AllApplications:
		return errors.New("the key is open to all apps")
	case enforced.Origin == nil || *enforced.Origin != originGenerated:
		return errors.New("the key was not made in the keystore")
	case !slices.Contains(enforced.Purposes, purposeSign):
		return errors.New("the key is not for signing")
	case d.level() < p.Level:
		return errors.New("the key's security level is too low")
	case p.VerifiedBoot && (boot == nil || !boot.DeviceLocked || boot.VerifiedBootState != Verified):
		return errors.New("the phone's boot is not locked and verified")
	case p.UserAuth && !d.HardwareEnforced.needsUser():
		return errors.New("the key can be used without the user's authentication")
	case len(p.Apps) > 0 && !slices.ContainsFunc(p.Apps, d.SoftwareEnforced.Application.is):
		return errors.New("the key belongs to another app")
	}
	return nil
}

func (a Authorizations) needsUser() bool {
	return !a.NoAuthRequired && a.UserAuthType != nil && *a.UserAuthType != 0
}

func (a *Application) is(app App) bool {
	if a == nil || !slices.ContainsFunc(a.Packages, func(p Package) bool { return string(p.Name) == app.Package }) {
		return false
	}
	return slices.ContainsFunc(a.Signatures, func(hash []byte) bool {
		return slices.ContainsFunc(app.Certificates, func(known []byte) bool { return bytes.Equal(known, hash) })
	})
}

// checkChain heeds only the intermediates' dates. A root is trusted as a key,
// which Google has certified for several periods, and the leaf's dates are the
// app's to choose.
func (p Policy) checkChain(chain []*x509.Certificate, now time.Time) error {
	if len(p.Roots) == 0 {
		return nil
	}
	undated := func(c x509.Certificate) *x509.Certificate {
		c.NotBefore, c.NotAfter = now, now
		return &c
	}
	o := x509.VerifyOptions{
		Roots: x509.NewCertPool(), Intermediates: x509.NewCertPool(), CurrentTime: now, KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageAny},
	}
	for _, root := range p.Roots {
		o.Roots.AddCert(undated(*root))
	}
	for _, c := range chain[1:] {
		o.Intermediates.AddCert(c)
	}
	if _, err := undated(*chain[0]).Verify(o); err != nil {
		return fmt.Errorf("the chain does not lead to a trusted root: %w", err)
	}
	return nil
}
