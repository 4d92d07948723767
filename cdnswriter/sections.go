package cdnswriter

import (
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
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
	return max(int(m.Count(dnsmsg.Questions))-1, 0) +
		int(m.Count(dnsmsg.Answer)) + int(m.Count(dnsmsg.Authority)) + int(m.Count(dnsmsg.Additional))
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

// responseSections expands and interns each distinct body once in a block: a
// server gives the same records in answer to many questions.
func (b *Block) responseSections(response *dnsmsg.Message) sections {
	if entriesAfterQuestion(response) == 0 || !responseHints.any(b.policy.hints) {
		return sections{}
	}
	key, ok := b.bodyKey.Of(response)
	if !ok || b.noMemo {
		return b.walkSections(response, &responseHints, false)
	}
	lists, known := b.bodies.lookup(key)
	if !known {
		*lists = b.walkSections(response, &responseHints, false)
	}
	return *lists
}

func (b *Block) walkSections(m *dnsmsg.Message, hints *sectionHints, skipOPT bool) (lists sections) {
	w := &b.walker
	w.Reset(m)
	for i := m.Count(dnsmsg.Questions); i > 1; i-- {
		if q := w.Question(); b.policy.hints.Has(hints[dnsmsg.Questions]) {
			b.listQuestion(q)
		}
	}
	lists[dnsmsg.Questions] = b.endList(dnsmsg.Questions)

	for section := dnsmsg.Answer; section <= dnsmsg.Additional; section++ {
		if !b.policy.hints.Has(hints[section]) {
			w.SkipRecords(int(m.Count(section)))
			continue
		}
		for range m.Count(section) {
			r := cdns.Record{Record: w.Record(), HasTTL: true, HasData: true}
			if !skipOPT || section != dnsmsg.Additional || r.Type != dnsmsg.TypeOPT {
				b.listRecord(&r)
			}
		}
		lists[section] = b.endList(section)
	}
	return lists
}

// storedSections interns the sections of an item that was read from a file.
func (b *Block) storedSections(s *cdns.Sections, hints *sectionHints) (lists sections) {
	if b.policy.hints.Has(hints[dnsmsg.Questions]) {
		for _, q := range s.Questions {
			b.listQuestion(q)
		}
		lists[dnsmsg.Questions] = b.endList(dnsmsg.Questions)
	}
	for i, records := range [...][]cdns.Record{s.Answer, s.Authority, s.Additional} {
		if section := dnsmsg.Answer + dnsmsg.Section(i); b.policy.hints.Has(hints[section]) {
			for j := range records {
				b.listRecord(&records[j])
			}
			lists[section] = b.endList(section)
		}
	}
	return lists
}
