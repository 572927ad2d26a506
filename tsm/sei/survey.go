package sei

import (
	"slices"

	"github.com/inro-pki/inro/tsm/applet"
	"github.com/inro-pki/inro/tsm/gp"
	"github.com/inro-pki/inro/tsm/internal/link"
)

// maxPages bounds a registry listing at some 200 entries.
const maxPages = 32

var errMorePages = link.ErrUnsupported.Withf("its registry is longer than %d pages", maxPages)

// contents says which of our objects an element has.
type contents struct {
	Domain     bool `json:"domain"`
	DomainKeys bool `json:"domain_keys"`
	LoadFile   bool `json:"load_file"`
	Applet     bool `json:"applet"`
}

// survey lists the whole registry. Asking for our AIDs alone would be shorter,
// but "not found" carries no R-MAC, whereas a list without them does.
func survey(l *link.Link, p *Progress, pages int) error {
	p.Stage, p.Pages = surveying, pages
	var commands []gp.Command
	for _, scope := range []gp.Scope{gp.Applications, gp.LoadFiles} {
		for page := range pages {
			commands = append(commands, gp.GetStatus(scope, page > 0))
		}
	}
	return l.Send("reading the registry", commands...)
}

// joinPages reads one scope. What follows the last page is passed over.
func joinPages(pages []link.Answer) ([]gp.Entry, error) {
	var data []byte
	for _, page := range pages {
		data = append(data, page.Data...)
		if page.Status == gp.StatusMoreData {
			continue
		}
		if err := page.Err(); err != nil {
			return nil, err
		}
		entries, err := gp.ParseRegistry(data)
		if err != nil {
			return nil, link.ErrUnsupported.Withf("%v", err)
		}
		return entries, nil
	}
	return nil, errMorePages
}

func (t *TSM) readSurvey(answers link.Answers, pages int) (contents, error) {
	// Neither list is ever empty: the ARA-M and the domains' load file are in them.
	applications, err := joinPages(answers.Commands[:pages])
	if err != nil {
		return contents{}, err
	}
	loadFiles, err := joinPages(answers.Commands[pages:])
	if err != nil {
		return contents{}, err
	}
	// A relay could have selected a keyless domain, which also takes the issuer's
	// keys but lists only its own entries.
	if !slices.ContainsFunc(applications, func(e gp.Entry) bool { return e.AID == gp.AccessRules }) {
		return contents{}, link.ErrUnsupported.Withf("its registry has no ARA-M")
	}
	var found contents
	for _, e := range applications {
		switch e.AID {
		case applet.Domain:
			found.Domain, found.DomainKeys = true, e.State.Personalized()
		case applet.Instance:
			found.Applet = true
		default:
			continue
		}
		if err := usable(e); err != nil {
			return contents{}, err
		}
	}
	for _, e := range loadFiles {
		if e.AID == t.applet.AID {
			found.LoadFile = true
			if err := usable(e); err != nil {
				return contents{}, err
			}
		}
	}
	return found, nil
}

func usable(e gp.Entry) error {
	if e.State.Locked() {
		return link.ErrUnsupported.Withf("%s is locked", e.AID)
	}
	if e.AID != applet.Domain && e.Domain != "" && e.Domain != applet.Domain {
		return link.ErrUnsupported.Withf("%s belongs to another provider", e.AID)
	}
	return nil
}
