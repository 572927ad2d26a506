package element

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"slices"

	"github.com/inro-pki/inro/tsm/gp"
)

// Data objects of Secure Element Access Control, as Android and the open
// GlobalPlatform tools use them.
const (
	tagDefaultApplet gp.Tag = 0xC0
	tagAppHash       gp.Tag = 0xC1
	tagAPDURule      gp.Tag = 0xD0
	tagNFCRule       gp.Tag = 0xD1
	tagReference     gp.Tag = 0xE1
	tagRule          gp.Tag = 0xE2
	tagAccess        gp.Tag = 0xE3
	tagStoreRules    gp.Tag = 0xF0
	tagDeleteRules   gp.Tag = 0xF1
	tagNewRefreshTag gp.Tag = 0xF2
	tagRefreshTag    gp.Tag = 0xDF20
	tagAllRules      gp.Tag = 0xFF40
	tagNextRules     gp.Tag = 0xFF60
)

// accessRules are the memory of the ARA-M. The element only keeps them: it is the
// phone that enforces them.
type accessRules struct {
	Rules      []rule `json:"rules"`
	RefreshTag []byte `json:"refresh_tag"`
}

// A rule holds the values of its two data objects.
type rule struct {
	Reference []byte `json:"reference"` // the applet, then the app
	Access    []byte `json:"access"`
}

func newAccessRules() *accessRules {
	r := new(accessRules)
	r.replace(nil)
	return r
}

// replace is the only way the rules change, so the refresh tag always follows.
func (r *accessRules) replace(rules []rule) {
	r.Rules, r.RefreshTag = rules, randomBytes(8)
}

func randomBytes(n int) []byte {
	b := make([]byte, n)
	rand.Read(b) // never fails
	return b
}

func encodeRules(rules []rule) []byte {
	var all []byte
	for _, r := range rules {
		all = append(all, gp.Encode(tagRule, gp.Encode(tagReference, r.Reference), gp.Encode(tagAccess, r.Access))...)
	}
	return all
}

// readRules serves the selected ARA-M, which is written only through its domain.
func (ch *channel) readRules(cmd gp.Command) gp.Response {
	r, unread := ch.selected.Rules, ch.unreadRules
	ch.unreadRules = nil
	switch tag := gp.Tag(cmd.P1)<<8 | gp.Tag(cmd.P2); {
	case cmd.INS == insStoreData:
		return bare(gp.StatusSecurity)
	case cmd.INS != insGetData:
		return bare(gp.StatusWrongInstruction)
	case cmd.CLA != classGP:
		return bare(gp.StatusWrongClass)
	case tag == tagRefreshTag:
		return answer(gp.Encode(tagRefreshTag, r.RefreshTag))
	case tag == tagAllRules:
		unread = gp.Encode(tagAllRules, encodeRules(r.Rules))
	case tag != tagNextRules:
		return bare(gp.StatusWrongParameters)
	case len(unread) == 0:
		return bare(gp.StatusConditions)
	}
	n := min(len(unread), cmp.Or(cmd.Le, gp.AnyLength))
	ch.unreadRules = unread[n:]
	return answer(unread[:n])
}

// write carries out one command from STORE DATA, wholly or not at all.
func (r *accessRules) write(data []byte, free int) gp.Status {
	command, ok := soleTLV(data)
	switch {
	case ok && command.Tag == tagStoreRules:
		return r.store(command.Value, free)
	case ok && command.Tag == tagDeleteRules:
		return r.delete(command.Value)
	case ok && command.Tag == tagNewRefreshTag && len(command.Value) == 0:
		r.replace(r.Rules)
		return gp.StatusOK
	}
	return gp.StatusWrongData
}

// store overwrites a rule for the same applet and app, so it can be repeated.
func (r *accessRules) store(data []byte, free int) gp.Status {
	objects, err := gp.ParseTLVs(data)
	if err != nil || len(objects) == 0 {
		return gp.StatusWrongData
	}
	rules := slices.Clone(r.Rules)
	for _, object := range objects {
		added, ok := parseRule(object)
		if !ok || !added.wellFormed() {
			return gp.StatusWrongData
		}
		rules = append(slices.DeleteFunc(rules, added.sameReference), added)
	}
	if len(encodeRules(rules))-len(encodeRules(r.Rules)) > free {
		return gp.StatusMemoryFull
	}
	r.replace(rules)
	return gp.StatusOK
}

// delete removes all rules, those of an applet, or the one for an applet and app.
func (r *accessRules) delete(selector []byte) gp.Status {
	object, ok := soleTLV(selector)
	whole, isRule := parseRule(object)
	var matches func(rule) bool
	switch {
	case len(selector) == 0, ok && (object.Tag == tagAID || object.Tag == tagDefaultApplet):
		matches = func(x rule) bool { return bytes.HasPrefix(x.Reference, selector) }
	case ok && object.Tag == tagReference:
		matches = rule{Reference: object.Value}.sameReference
	case isRule:
		matches = whole.sameReference
	default:
		return gp.StatusWrongData
	}
	if !slices.ContainsFunc(r.Rules, matches) {
		return gp.StatusNoData
	}
	r.replace(slices.DeleteFunc(r.Rules, matches))
	return gp.StatusOK
}

func parseRule(object gp.TLV) (rule, bool) {
	parts, err := gp.ParseTLVs(object.Value)
	if err != nil || object.Tag != tagRule || len(parts) != 2 || parts[0].Tag != tagReference || parts[1].Tag != tagAccess {
		return rule{}, false
	}
	return rule{Reference: parts[0].Value, Access: parts[1].Value}, true
}

func (r rule) sameReference(other rule) bool { return bytes.Equal(r.Reference, other.Reference) }

// wellFormed lets other data objects pass, such as a package name. What they do
// to the rule set is for the phone to decide.
func (r rule) wellFormed() bool {
	const sha1Size, sha256Size, filterSize = 20, 32, 8
	reference, err := gp.ParseTLVs(r.Reference)
	if err != nil || len(reference) < 2 {
		return false
	}
	access, err := gp.ParseTLVs(r.Access)
	if err != nil {
		return false
	}
	target, app := reference[0], reference[1]
	apdus, hasAPDURule := access.Find(tagAPDURule)
	events, hasNFCRule := access.Find(tagNFCRule)
	isFlag := func(value []byte) bool { return len(value) == 1 && value[0] <= 1 }

	targetOK := target.Tag == tagAID && aid(target.Value).valid() ||
		(target.Tag == tagAID || target.Tag == tagDefaultApplet) && len(target.Value) == 0
	appOK := app.Tag == tagAppHash && slices.Contains([]int{0, sha1Size, sha256Size}, len(app.Value))
	apdusOK := !hasAPDURule || isFlag(apdus) || len(apdus) > 0 && len(apdus)%filterSize == 0
	return targetOK && appOK && apdusOK && (!hasNFCRule || isFlag(events))
}
