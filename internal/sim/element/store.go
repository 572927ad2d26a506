package element

import "github.com/inro-pki/inro/tsm/gp"

// maxStoredData is the size of the buffer that joins the blocks of STORE DATA.
const maxStoredData = 4096

// A pendingStore is the STORE DATA sequence that INSTALL for personalization
// starts. Nothing takes effect before its last block.
type pendingStore struct {
	target    *application
	nextBlock int
	data      []byte
}

// installForPersonalization lets a domain pass data to an application that
// belongs directly to it. Only domains and the ARA-M take any: the JPKI applet is
// managed through a secure channel of its own.
func (e *Element) installForPersonalization(s *secureChannel, f installFields) gp.Status {
	s.store = nil
	if !f.emptyBut(2) {
		return gp.StatusWrongData
	}
	target := e.memory.application(aid(f[2]))
	if target == nil {
		return gp.StatusNoData
	}
	if !target.takesDataFrom(s.domain) {
		return gp.StatusConditions
	}
	s.store = &pendingStore{target: target}
	return gp.StatusOK
}

func (a *application) takesDataFrom(sd *application) bool {
	return a != sd && a.Parent == sd.AID && a.selectable() && (a.Domain != nil || a.Rules != nil)
}

// storeData is STORE DATA (GPCS 11.11). A domain takes none for itself.
func (e *Element) storeData(s *secureChannel, cmd gp.Command) gp.Response {
	p := s.store
	if p == nil {
		return bare(gp.StatusConditions)
	}
	last := cmd.P1&lastBlock != 0
	status := e.receiveBlock(s.domain, p, cmd)
	if status == gp.StatusOK && last {
		status = e.deliver(p, s.dek)
	}
	if last {
		s.store = nil
	} else if status != gp.StatusOK {
		s.store = &pendingStore{target: p.target}
	}
	return bare(status)
}

func (e *Element) receiveBlock(sd *application, p *pendingStore, cmd gp.Command) gp.Status {
	const formatDGI, formatTLV = 0x08, 0x10
	target, wrongFormat := p.target, byte(formatDGI)
	if target.Domain != nil {
		wrongFormat = formatTLV
	}
	switch {
	case e.memory.application(target.AID) != target, !target.takesDataFrom(sd),
		target.Domain != nil && len(target.Domain.KeySets) > 0:
		return gp.StatusConditions
	case int(cmd.P2) != p.nextBlock || cmd.P1&wrongFormat != 0:
		return gp.StatusWrongParameters
	case len(p.data)+len(cmd.Data) > maxStoredData:
		return gp.StatusMemoryFull
	}
	p.nextBlock++
	p.data = append(p.data, cmd.Data...)
	return gp.StatusOK
}

func (e *Element) deliver(p *pendingStore, dek []byte) gp.Status {
	if p.target.Rules != nil {
		return p.target.Rules.write(p.data, e.memory.free())
	}
	status := p.target.Domain.storeFirstKeys(dek, p.data)
	if status == gp.StatusOK {
		e.endSecureChannel(p.target) // any session there was opened with the parent's keys
	}
	return status
}
