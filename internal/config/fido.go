package config

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"net"
	"net/url"
	"os"
	"regexp"
	"slices"
)

// FIDO says which authenticators may replace the PIN.
type FIDO struct {
	Formats       []Format `toml:"formats"` // none turns biometrics off, but nil in a sandbox means all
	Apps          []App    `toml:"apps"`
	MetadataFile  string   `toml:"metadata_file"`
	MetadataRoots []string `toml:"metadata_roots"`
	Android       Android  `toml:"android"`
}

// A Format is a WebAuthn attestation statement format.
type Format string

// The formats.
const (
	FormatNone       Format = "none"
	FormatAndroidKey Format = "android-key"
	FormatPacked     Format = "packed"
	FormatTPM        Format = "tpm"
	FormatApple      Format = "apple"
)

func allFormats() []Format {
	return []Format{FormatNone, FormatAndroidKey, FormatPacked, FormatTPM, FormatApple}
}

// NeedsMetadata reports whether only FIDO metadata can say whose attestation it is.
// Android's roots are settings, and Apple's root is part of its format.
func (f Format) NeedsMetadata() bool { return f == FormatPacked || f == FormatTPM }

// An App is an Android app.
type App struct {
	Package      string   `toml:"package"`
	Certificates []string `toml:"certificates"`
}

// Hashes returns the SHA-256 of each of the app's signing certificates.
func (a App) Hashes() ([][]byte, error) {
	var hashes [][]byte
	for _, text := range a.Certificates {
		hash, err := ParseHex(text)
		if err != nil || len(hash) != sha256.Size {
			return nil, fmt.Errorf("%q is not a SHA-256 hash", text)
		}
		hashes = append(hashes, hash)
	}
	return hashes, nil
}

// Android is the policy for the android-key format.
type Android struct {
	Roots          []string      `toml:"roots"`
	RevocationFile string        `toml:"revocation_file"`
	SecurityLevel  SecurityLevel `toml:"security_level"`
	Boot           Boot          `toml:"boot"`
	UserAuth       bool          `toml:"user_authentication"`
}

// A SecurityLevel is the least that must protect an Android key.
type SecurityLevel string

// The levels.
const (
	Software  SecurityLevel = "software"
	TEE       SecurityLevel = "tee"
	StrongBox SecurityLevel = "strongbox"
)

// Boot is how an Android phone must have started.
type Boot string

// The choices.
const (
	AnyBoot      Boot = "any"
	VerifiedBoot Boot = "verified"
)

// WithDefaults fills in what differs between production and a sandbox.
func (s FIDO) WithDefaults(production bool) FIDO {
	level, boot := TEE, VerifiedBoot
	if !production {
		level, boot = Software, AnyBoot
		if s.Formats == nil {
			s.Formats = allFormats()
		}
	}
	s.Android.SecurityLevel, s.Android.Boot = cmp.Or(s.Android.SecurityLevel, level), cmp.Or(s.Android.Boot, boot)
	return s
}

var packageName = regexp.MustCompile(`^[A-Za-z]\w{0,63}(\.[A-Za-z]\w{0,63}){1,15}$`)

func (s FIDO) check(f *findings, production bool, publicURL string) {
	s = s.WithDefaults(production)
	f.need(!slices.ContainsFunc(s.Formats, func(name Format) bool { return !slices.Contains(allFormats(), name) }),
		"fido.formats", fmt.Sprintf("must be among %v", allFormats()))
	f.need(len(s.Apps) <= 16, "fido.apps", "must be up to 16")
	for _, app := range s.Apps {
		hashes, err := app.Hashes()
		f.need(packageName.MatchString(app.Package), "fido.apps.package", "must be an Android package name")
		f.need(err == nil && len(hashes) >= 1 && len(hashes) <= 16, "fido.apps.certificates", "must be 1 to 16 SHA-256 hashes in hex")
	}
	f.need(slices.Contains([]SecurityLevel{Software, TEE, StrongBox}, s.Android.SecurityLevel), "fido.android.security_level", "must be software, tee or strongbox")
	f.need(s.Android.Boot == AnyBoot || s.Android.Boot == VerifiedBoot, "fido.android.boot", "must be verified or any")
	f.need(len(s.MetadataRoots) == 0 || s.MetadataFile != "", "fido.metadata_roots", "has no use without fido.metadata_file")
	f.needFiles("fido.metadata_file", s.MetadataFile)
	f.needFiles("fido.metadata_roots", s.MetadataRoots...)
	f.needFiles("fido.android.roots", s.Android.Roots...)
	f.needFiles("fido.android.revocation_file", s.Android.RevocationFile)
	if production {
		s.checkProduction(f, publicURL)
	}
}

func (f *findings) needFiles(setting string, paths ...string) {
	for _, path := range paths {
		info, err := os.Stat(path)
		f.need(path == "" || err == nil && !info.IsDir(), setting, "must name a file, and "+path+" is none")
	}
}

// checkProduction refuses a format that would only seem to be checked.
func (s FIDO) checkProduction(f *findings, publicURL string) {
	hasFiles := s.MetadataFile != "" || len(s.Android.Roots) > 0 || s.Android.RevocationFile != ""
	f.need(s.Formats != nil || !hasFiles, "fido.formats", "is required with a policy; [] turns biometrics off")
	if u, err := url.Parse(publicURL); err == nil && len(s.Formats) > 0 {
		f.need(net.ParseIP(u.Hostname()) == nil, "public_url", "must have a domain name for biometrics")
	}
	f.need(s.MetadataFile != "" || !slices.ContainsFunc(s.Formats, Format.NeedsMetadata), "fido.metadata_file", "is required for packed and tpm in production")
	if slices.Contains(s.Formats, FormatAndroidKey) {
		const required = "is required for android-key in production"
		f.need(len(s.Apps) > 0, "fido.apps", required)
		f.need(len(s.Android.Roots) > 0, "fido.android.roots", required)
		f.need(s.Android.RevocationFile != "", "fido.android.revocation_file", required)
	}
}
