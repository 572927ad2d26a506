package server

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/inro-pki/inro/internal/config"
	"github.com/inro-pki/inro/internal/kind"
	"github.com/inro-pki/inro/internal/sim/element"
	"github.com/inro-pki/inro/internal/sim/fcm"
	"github.com/inro-pki/inro/internal/sim/issuer"
	"github.com/inro-pki/inro/internal/sim/phone"
	"github.com/inro-pki/inro/internal/textfile"
	"github.com/inro-pki/inro/jpki/card"
	"github.com/inro-pki/inro/revocation"
	"github.com/inro-pki/inro/tsm/gp"
	"github.com/inro-pki/inro/tsm/push"
	"github.com/inro-pki/inro/tsm/sei"
)

// outside is the other parties as the settings describe them: the card issuer,
// the elements and the push service.
type outside struct {
	cards    kind.Pair[revocation.Source]
	elements sei.Settings
	push     push.Settings
}

const maxFileSize = 1 << 20

// readOutside reads the files that the settings name.
func readOutside(s config.Settings) (o outside, err error) {
	// load passes a setting's file, if it names one, to use.
	load := func(setting, path string, limit int64, use func([]byte) error) {
		if path == "" {
			return
		}
		file, failed := config.ReadFile(path, limit)
		if failed == nil {
			failed = use(file)
		}
		if failed != nil && err == nil {
			err = fmt.Errorf("settings: %s: %s: %w", setting, path, failed)
		}
	}
	for _, k := range kind.Both() {
		settings, source := s.Card.Of(k), o.cards.Of(k)
		*source = revocation.Source{OCSP: settings.OCSP, CRLs: settings.CRLs, SharedCRLs: settings.SharedCRLs}
		for _, path := range settings.Anchors {
			load("card."+string(k)+".anchors", path, maxFileSize, func(file []byte) error {
				anchors, err := card.ParseAnchors(file)
				source.Anchors = append(source.Anchors, anchors...)
				return err
			})
		}
	}
	load("element.master_key_file", s.Element.MasterKeyFile, maxFileSize, func(file []byte) (err error) {
		o.elements.Master, err = parseMasterKey(file)
		return err
	})
	load("element.applet_file", s.Element.AppletFile, gp.MaxCAPSize, func(file []byte) error {
		o.elements.CAP = file
		_, err := gp.ParseCAP(file)
		return err
	})
	load("push.service_account_file", s.Push.ServiceAccountFile, maxFileSize, func(file []byte) (err error) {
		o.push.ServiceAccount, err = io.ReadAll(textfile.NewReader(bytes.NewReader(file)))
		return err
	})
	o.push.Project, o.elements.KeyVersion = s.Push.Project, byte(s.Element.KeyVersion)
	apps, appsErr := s.Element.AppHashes()
	o.elements.Apps = apps
	return o, cmp.Or(err, appsErr)
}

func parseMasterKey(file []byte) ([]byte, error) {
	text, err := io.ReadAll(textfile.NewReader(bytes.NewReader(file)))
	if err != nil {
		return nil, err
	}
	key, err := config.ParseHex(string(text))
	switch {
	case err != nil:
		return nil, err
	case len(key) != 16 && len(key) != 24 && len(key) != 32:
		return nil, fmt.Errorf("an AES key has 16, 24 or 32 bytes, and this has %d", len(key))
	case bytes.HasPrefix(key, []byte(phone.MasterKey)) || bytes.Count(key, key[:1]) == len(key):
		return nil, errors.New("it is a test key")
	}
	return key, nil
}

// checkProduction refuses what belongs to a sandbox or a test.
func (o outside) checkProduction() error {
	for _, k := range kind.Both() {
		for _, anchor := range o.cards.Of(k).Anchors {
			if names := anchor.Subject.Organization; slices.Contains(names, issuer.Organization) || slices.Contains(names, "JPKI-TEST") {
				return fmt.Errorf("settings: card.%s.anchors: %s issues test cards", k, strings.Join(names, " "))
			}
		}
	}
	if bytes.Equal(o.elements.CAP, element.AppletCAP()) {
		return errors.New("settings: element.applet_file is the sandbox's stand-in")
	}
	return nil
}

// addStandIns fills in what a sandbox's settings leave out. local is a URL by
// which the server reaches itself.
func (o *outside) addStandIns(cards *issuer.Issuer, local string) {
	for _, k := range kind.Both() {
		source := o.cards.Of(k)
		source.Anchors = append(source.Anchors, cards.CA(k).Certificate)
		if source.OCSP == "" && len(source.CRLs) == 0 {
			source.OCSP, source.CRLs = local+issuer.OCSPPath+string(k), []string{local + issuer.CRLPath + string(k)}
		}
	}
	o.elements.Master, o.elements.Apps = []byte(phone.MasterKey), append(o.elements.Apps, phone.AppHash())
	if o.elements.CAP == nil {
		o.elements.CAP = element.AppletCAP()
	}
	o.push = push.Settings{Project: fcm.Project, Endpoint: local + fcm.Endpoint, Client: &http.Client{}}
}
