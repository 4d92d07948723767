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

// sectionCounts is the four counts of a header.
type sectionCounts uint64

const (
	onlyQuestion  sectionCounts = 1 << 48
	oneAdditional               = onlyQuestion + 1
)

func countsOf(m *dnsmsg.Message) sectionCounts {
	return sectionCounts(binary.BigEndian.Uint64(m.Data[4:dnsmsg.HeaderSize]))
}

func (c sectionCounts) of(s dnsmsg.Section) uint16 { return uint16(c >> ((48 - 16*s) & 63)) }

// hasBody reports whether a message has more than one question, or any record.
func (c sectionCounts) hasBody() bool { return c&^onlyQuestion != 0 }

// isOnlyPlainOPT is a shortcut for the usual query with an OPT: that is all it has
// after its question, and the signature holds it.
func isOnlyPlainOPT(query *dnsmsg.Message, ednsFlags uint16) bool {
	q, _ := query.Question()
	return countsOf(query) == oneAdditional && ednsFlags&^dnsmsg.FlagDO == 0 && query.Data[dnsmsg.HeaderSize+len(q.Name)+4] == 0
}

func (b *Block) querySections(query *dnsmsg.Message) sections {
	if !queryHints.any(b.policy.hints) {
		return sections{}
	}
	return b.walkSections(query, &queryHints, b.signatureHoldsOPT(query))
}

// signatureHoldsOPT reports whether a reader can rebuild the query's OPT from
// the signature alone: it is the only one, has the root's name and no flag but
// DO, and comes last, or last before a TSIG.
func (b *Block) signatureHoldsOPT(query *dnsmsg.Message) bool {
	if edns, ok := query.EDNS(); !ok || edns.Flags&^dnsmsg.FlagDO != 0 {
		return false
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
	if !countsOf(response).hasBody() || !responseHints.any(b.policy.hints) {
		return sections{}
	}
	walk := func() sections { return b.walkSections(response, &responseHints, false) }
	if b.noMemo {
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
	counts := countsOf(m)
	if counts.of(dnsmsg.Questions) > 1 {
		lists[dnsmsg.Questions], at = b.walkQuestions(m, at, b.policy.hints.Has(hints[dnsmsg.Questions]))
	}

	p.records = p.records[:0]
	var ends [len(lists)]int
	for section := dnsmsg.Answer; section <= dnsmsg.Additional; section++ {
		if count := counts.of(section); count > 0 {
			wanted, withOPT := b.policy.hints.Has(hints[section]), !skipOPT || section != dnsmsg.Additional
			for range count {
				at = b.expectWireRecord(m.Data, at, wanted, withOPT)
			}
		}
		ends[section] = len(p.records)
	}
	for section := dnsmsg.Answer; section <= dnsmsg.Additional; section++ {
		if start, end := ends[section-1], ends[section]; start < end {
			lists[section] = b.internRecords(p.records[start:end])
		}
	}
	return lists
}

// walkQuestions takes the questions after the first, and returns the offset after them.
func (b *Block) walkQuestions(m *dnsmsg.Message, at int, wanted bool) (list ref, end int) {
	for range m.Count(dnsmsg.Questions) - 1 {
		arena, nameEnd := wirename.Append(b.pending.arena, m.Data, at)
		if wanted {
			fixed := binary.BigEndian.Uint32(m.Data[nameEnd:])
			b.listQuestion(dnsmsg.Question{Name: b.pending.keep(arena), Type: dnsmsg.Type(fixed >> 16), Class: uint16(fixed)})
		}
		at = nameEnd + 4
	}
	return b.endQuestions(), at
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
