package element

import (
	"slices"

	"github.com/inro-pki/inro/tsm/gp"
)

// delete is DELETE (GPCS 11.2), of content or of one of the domain's key sets.
func (e *Element) delete(s *secureChannel, cmd gp.Command) gp.Response {
	const withRelated, tagKeyVersion = 0x80, 0xD2
	object, ok := soleTLV(cmd.Data)
	switch {
	case cmd.P1 != 0 || cmd.P2&^withRelated != 0:
		return bare(gp.StatusWrongParameters)
	case ok && object.Tag == tagAID:
		return confirm(e.deleteContent(s.domain, aid(object.Value), cmd.P2 == withRelated))
	case ok && object.Tag == tagKeyVersion && len(object.Value) == 1:
		return confirm(s.domain.Domain.deleteKeySet(object.Value[0]))
	}
	return bare(gp.StatusWrongData)
}

// deleteContent removes everything or nothing. The related objects of a load file
// are its instances; a domain must be emptied first.
func (e *Element) deleteContent(actor *application, id aid, withRelated bool) gp.Status {
	m := &e.memory
	target := m.entry(id)
	switch {
	case !actor.Privileges.has(privAuthorizedManagement):
		return gp.StatusConditions
	case target == nil:
		return gp.StatusNoData
	case id.builtIn():
		return gp.StatusConditions
	}
	doomed := func(a *application) bool { return a.AID == id || a.LoadFile == id }
	for _, a := range m.Applications {
		if doomed(a) && (a.AID != id && !withRelated || e.inUse(a) || !m.reaches(actor, a.entry, privGlobalDelete)) {
			return gp.StatusConditions
		}
	}
	if !m.reaches(actor, *target, privGlobalDelete) ||
		slices.ContainsFunc(m.entries(), func(en *entry) bool { return en.Parent == id }) {
		return gp.StatusConditions
	}
	m.Applications = slices.DeleteFunc(m.Applications, doomed)
	m.LoadFiles = slices.DeleteFunc(m.LoadFiles, func(f *loadFile) bool { return f.AID == id })
	return gp.StatusOK
}

// inUse reports whether app is selected on any logical channel.
func (e *Element) inUse(app *application) bool { return len(e.channelsOf(app)) > 0 }
