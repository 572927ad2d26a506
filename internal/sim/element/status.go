package element

import (
	"bytes"
	"slices"
	"strings"

	"github.com/inro-pki/inro/tsm/gp"
)

// P1 of GET STATUS and SET STATUS (GPCS 11.4.2.1, 11.10.2.1).
const (
	scopeIssuer       = 0x80
	scopeHierarchy    = 0x60
	scopeApplications = 0x40
	scopeLoadFiles    = 0x20
	scopeModules      = 0x10
)

// Data objects of GET STATUS (GPCS 11.4.3.1).
const (
	tagList       gp.Tag = 0x5C
	tagModule     gp.Tag = 0x84
	tagLoadFile   gp.Tag = 0xC4
	tagPrivileges gp.Tag = 0xC5
	tagParent     gp.Tag = 0xCC
	tagVersion    gp.Tag = 0xCE
	tagRecord     gp.Tag = 0xE3
	tagLifeCycle  gp.Tag = 0x9F70
)

// getStatus is GET STATUS (GPCS 11.4), in the tagged format only.
func (e *Element) getStatus(s *secureChannel, cmd gp.Command) gp.Response {
	const first, next = 0x02, 0x03
	pages := s.unreadStatus
	s.unreadStatus = nil
	switch {
	case !slices.Contains([]byte{scopeIssuer, scopeApplications, scopeLoadFiles, scopeModules}, cmd.P1),
		cmd.P2 != first && cmd.P2 != next:
		return bare(gp.StatusWrongParameters)
	case cmd.P2 == next && len(pages) == 0:
		return bare(gp.StatusConditions)
	case cmd.P2 == first:
		criteria, err := gp.ParseTLVs(cmd.Data)
		if _, ok := criteria.Find(tagAID); err != nil || !ok {
			return bare(gp.StatusWrongData)
		}
		pages = paginate(e.memory.records(s.domain, cmd.P1, criteria), s.MaxData())
	}
	switch len(pages) {
	case 0:
		return bare(gp.StatusNoData)
	case 1:
		return answer(pages[0])
	}
	s.unreadStatus = pages[1:]
	return gp.Response{Data: pages[0], Status: gp.StatusMoreData}
}

// records encodes the entries that sd may see and that meet the criteria.
func (m *memory) records(sd *application, scope byte, criteria gp.TLVs) [][]byte {
	prefix, _ := criteria.Find(tagAID)
	wanted, filtered := criteria.Find(tagList)
	var records [][]byte
	add := func(en entry, fields gp.TLVs) {
		if !strings.HasPrefix(string(en.AID), string(prefix)) || !m.reaches(sd, en, privGlobalRegistry) {
			return
		}
		var record []byte
		for _, f := range fields {
			if !filtered || listsTag(wanted, f.Tag) {
				record = append(record, gp.Encode(f.Tag, f.Value)...)
			}
		}
		records = append(records, gp.Encode(tagRecord, record))
	}
	switch scope {
	case scopeIssuer:
		add(m.issuer().entry, m.issuer().fields())
	case scopeApplications:
		for _, a := range m.Applications[1:] {
			add(a.entry, a.fields())
		}
	default:
		for _, f := range m.LoadFiles {
			add(f.entry, f.fields(scope == scopeModules))
		}
	}
	return records
}

func listsTag(list []byte, tag gp.Tag) bool {
	return bytes.Contains(list, bytes.TrimLeft([]byte{byte(tag >> 8), byte(tag)}, "\x00"))
}

func (a *application) fields() gp.TLVs {
	fields := gp.TLVs{
		{Tag: tagAID, Value: []byte(a.AID)},
		{Tag: tagLifeCycle, Value: []byte{a.lifeCycle()}},
		{Tag: tagPrivileges, Value: a.Privileges.bytes()},
	}
	if a.LoadFile != "" {
		fields = append(fields, gp.TLV{Tag: tagLoadFile, Value: []byte(a.LoadFile)})
	}
	return append(fields, gp.TLV{Tag: tagParent, Value: []byte(a.Parent)})
}

func (f *loadFile) fields(withModules bool) gp.TLVs {
	fields := gp.TLVs{
		{Tag: tagAID, Value: []byte(f.AID)},
		{Tag: tagLifeCycle, Value: []byte{stateLoaded}},
		{Tag: tagVersion, Value: []byte{f.Major, f.Minor}},
	}
	if withModules {
		for _, module := range f.Modules {
			fields = append(fields, gp.TLV{Tag: tagModule, Value: []byte(module)})
		}
	}
	return append(fields, gp.TLV{Tag: tagParent, Value: []byte(f.Parent)})
}

// paginate splits a record only if it is larger than a page.
func paginate(records [][]byte, size int) [][]byte {
	var pages [][]byte
	for _, record := range records {
		if last := len(pages) - 1; last >= 0 && len(pages[last])+len(record) <= size {
			pages[last] = append(pages[last], record...)
		} else {
			pages = slices.AppendSeq(pages, slices.Chunk(record, size))
		}
	}
	return pages
}

// setStatus is SET STATUS (GPCS 11.10). It locks or unlocks another application,
// or a domain with all that is under it. The card itself stays SECURED.
func (e *Element) setStatus(s *secureChannel, cmd gp.Command) gp.Response {
	m := &e.memory
	target, lock := m.application(aid(cmd.Data)), cmd.P2&stateLocked != 0
	switch {
	case cmd.P1 == scopeIssuer:
		return bare(gp.StatusNotSupported)
	case cmd.P1 != scopeApplications && cmd.P1 != scopeHierarchy:
		return bare(gp.StatusWrongParameters)
	case target == nil:
		return bare(gp.StatusNoData)
	case target.Locked == lock, m.under(s.domain.entry, target), !m.reaches(s.domain, target.entry, privGlobalLock):
		return bare(gp.StatusConditions)
	}
	for _, a := range m.Applications {
		if a == target || cmd.P1 == scopeHierarchy && m.under(a.entry, target) {
			a.Locked = lock
			if lock {
				e.endSecureChannel(a)
			}
		}
	}
	return answer(nil)
}
