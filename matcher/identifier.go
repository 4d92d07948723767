package matcher

import (
	"hash/maphash"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// An identifier hashes the message IDs of section 10.2. It is seeded, because
// clients choose what is hashed.
type identifier struct{ seed maphash.Seed }

func newIdentifier() identifier { return identifier{maphash.MakeSeed()} }

// nonZero keeps a hash apart from an empty slot, by a bit that no table's size reaches.
func nonZero(hash uint64) uint32 { return uint32(hash) | 1<<31 }

func (h identifier) primary(m *dnsmsg.Message) uint32 {
	type primaryID struct {
		flow dnsmsg.Flow
		id   uint16
	}
	return nonZero(maphash.Comparable(h.seed, primaryID{m.Flow, m.ID()}))
}

// secondary extends a primary hash by m's question, if there is an m with one.
func (h identifier) secondary(primary uint32, m *dnsmsg.Message) uint32 {
	q, ok := questionOf(m)
	if !ok {
		return primary
	}
	var buf [264]byte
	key := append(buf[:0], byte(q.Type>>8), byte(q.Type), byte(q.Class>>8), byte(q.Class))
	return nonZero(maphash.Bytes(h.seed, dnsmsg.AppendLower(key, q.Name)) ^ uint64(primary))
}

func questionOf(m *dnsmsg.Message) (dnsmsg.Question, bool) {
	if m == nil {
		return dnsmsg.Question{}, false
	}
	return m.Question()
}

// samePrimaryID also keeps roles apart: two servers may each report their side
// of one exchange.
func samePrimaryID(a, b *dnsmsg.Message) bool {
	return a.ID() == b.ID() && a.Flow == b.Flow &&
		(a.Report == b.Report || a.Report != nil && b.Report != nil && a.Report.Role == b.Report.Role)
}

// sameQuestion reports whether a and b have the same question, or both none.
func sameQuestion(a, b *dnsmsg.Message) bool {
	qa, _ := questionOf(a)
	qb, _ := questionOf(b)
	return qa.Type == qb.Type && qa.Class == qb.Class && dnsmsg.EqualNames(qa.Name, qb.Name)
}

// questionsFit compares questions only if both messages have one.
func questionsFit(a, b *dnsmsg.Message) bool {
	return sameQuestion(a, b) || a.Count(dnsmsg.Questions) == 0 || b.Count(dnsmsg.Questions) == 0
}
