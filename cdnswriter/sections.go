package cdnswriter

import (
	"encoding/binary"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/wirename"
)

// sectionHints says, by dnsmsg.Section, which hint lets a list be stored.
type sectionHints [4]cdns.Fields

var (
	queryHints    = sectionHints{cdns.QuestionSections, cdns.QueryAnswers, cdns.QueryAuthority, cdns.QueryAdditional}
	responseHints = sectionHints{cdns.QuestionSections, cdns.ResponseAnswers, cdns.ResponseAuthority, cdns.ResponseAdditional}
)

func (h *sectionHints) any(recorded cdns.Fields) bool { return recorded&(h[0]|h[1]|h[2]|h[3]) != 0 }

// entriesAfterQuestion counts what a message has beyond its first question.
func entriesAfterQuestion(m *dnsmsg.Message) int {
	counts := binary.BigEndian.Uint64(m.Data[4:])
	return max(int(counts>>48)-1, 0) + int(uint16(counts>>32)) + int(uint16(counts>>16)) + int(uint16(counts))
}

func (b *Block) querySections(query *dnsmsg.Message) sections {
	entries := entriesAfterQuestion(query)
	if entries == 0 || !queryHints.any(b.policy.hints) {
		return sections{}
	}
	skipOPT := b.signatureHoldsOPT(query)
	if entries == 1 && skipOPT {
		return sections{}
	}
	return b.walkSections(query, &queryHints, skipOPT)
}

// signatureHoldsOPT reports whether a reader can rebuild the query's OPT from
// the signature alone: it is the only one, has the root's name and no flag but
// DO, and comes last, or last before a TSIG.
func (b *Block) signatureHoldsOPT(query *dnsmsg.Message) bool {
	if edns, ok := query.EDNS(); !ok || edns.Flags&^dnsmsg.FlagDO != 0 {
		return false
	}
	if q, ok := query.Question(); ok && entriesAfterQuestion(query) == 1 && query.Data[dnsmsg.HeaderSize+len(q.Name)+4] == 0 {
		return true // as in nearly every query
	}
	w := &b.walker
	w.Reset(query)
	for i := query.Count(dnsmsg.Questions); i > 1; i-- {
		w.Question()
	}
	w.SkipRecords(int(query.Count(dnsmsg.Answer)) + int(query.Count(dnsmsg.Authority)))
	for left := query.Count(dnsmsg.Additional); ; left-- {
		if r := w.Record(); r.Type == dnsmsg.TypeOPT {
			return len(r.Name) == 1 && (left == 1 || left == 2 && w.Record().Type == dnsmsg.TypeTSIG)
		}
		if left == 1 {
			return false
		}
	}
}

func (b *Block) responseSections(response *dnsmsg.Message) sections {
	if entriesAfterQuestion(response) == 0 || !responseHints.any(b.policy.hints) {
		return sections{}
	}
	walk := func() sections { return b.walkSections(response, &responseHints, false) }
	// A resolver's TTLs count down and its records rotate, so its bodies seldom repeat.
	const recursionAvailable = 0x80
	if response.Flags()&recursionAvailable != 0 || b.noMemo {
		return walk()
	}
	return b.bodies.sections(response, walk)
}

func (b *Block) walkSections(m *dnsmsg.Message, hints *sectionHints, skipOPT bool) (lists sections) {
	p := &b.pending
	p.message++
	at := dnsmsg.HeaderSize
	if q, ok := m.Question(); ok {
		at += len(q.Name) + 4
		if string(q.Name) == string(p.values[queryName].value) {
			p.noteName(dnsmsg.HeaderSize, queryName)
		}
	}
	for i := m.Count(dnsmsg.Questions); i > 1; i-- {
		arena, end := wirename.Append(p.arena, m.Data, at)
		if b.policy.hints.Has(hints[dnsmsg.Questions]) {
			fixed := binary.BigEndian.Uint32(m.Data[end:])
			b.listQuestion(dnsmsg.Question{Name: p.keep(arena), Type: dnsmsg.Type(fixed >> 16), Class: uint16(fixed)})
		}
		at = end + 4
	}
	lists[dnsmsg.Questions] = b.endQuestions()

	p.records = p.records[:0]
	var ends [len(lists)]int
	for section := dnsmsg.Answer; section <= dnsmsg.Additional; section++ {
		wanted, withOPT := b.policy.hints.Has(hints[section]), !skipOPT || section != dnsmsg.Additional
		for range m.Count(section) {
			at = b.expectWireRecord(m.Data, at, wanted, withOPT)
		}
		ends[section] = len(p.records)
	}
	for section := dnsmsg.Answer; section <= dnsmsg.Additional; section++ {
		lists[section] = b.internRecords(p.records[ends[section-1]:ends[section]])
	}
	return lists
}

// storedSections interns the sections of an item that was read from a file.
func (b *Block) storedSections(s *cdns.Sections, hints *sectionHints) (lists sections) {
	if b.policy.hints.Has(hints[dnsmsg.Questions]) {
		for _, q := range s.Questions {
			b.listQuestion(q)
		}
		lists[dnsmsg.Questions] = b.endQuestions()
	}
	for i, records := range [...][]cdns.Record{s.Answer, s.Authority, s.Additional} {
		if section := dnsmsg.Answer + dnsmsg.Section(i); b.policy.hints.Has(hints[section]) {
			b.pending.records = b.pending.records[:0]
			for j := range records {
				b.expectRecord(&records[j])
			}
			lists[section] = b.internRecords(b.pending.records)
		}
	}
	return lists
}
