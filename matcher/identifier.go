package matcher

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"math/rand/v2"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// An identifier hashes the message IDs of section 10.2. It is seeded, because
// clients choose what is hashed.
type identifier struct {
	seed maphash.Seed
	keys [6]uint64
	// reports leaves the reporting server's own end out of the primary ID.
	reports bool
}

func newIdentifier() *identifier {
	h := &identifier{seed: maphash.MakeSeed()}
	for i := range h.keys {
		h.keys[i] = rand.Uint64()
	}
	return h
}

// nonZero keeps a hash apart from an empty slot, by a bit that no table's size reaches.
func nonZero(hash uint64) uint32 { return uint32(hash) | 1<<31 }

// primary is a multiplying hash of the kind that the runtime has for machines
// without AES. For five words at hand it is several times as fast as maphash.
func (h *identifier) primary(m *dnsmsg.Message) uint32 {
	f := &m.Flow
	if h.reports {
		peer := peerFlow(m)
		f = &peer
	}
	client := fold(word(f.Client[:])^h.keys[0], word(f.Client[8:])^h.keys[1])
	server := fold(word(f.Server[:])^h.keys[2], word(f.Server[8:])^h.keys[3])
	rest := uint64(f.ClientPort) | uint64(f.ServerPort)<<16 | uint64(m.ID())<<32 | uint64(f.Transport)<<48
	return nonZero(fold(fold(client^server, rest^h.keys[4]), h.keys[5]|1))
}

func word(b []byte) uint64 { return binary.LittleEndian.Uint64(b) }

func fold(a, b uint64) uint64 {
	high, low := bits.Mul64(a, b)
	return high ^ low
}

// secondary extends a primary hash by m's question, if there is an m with one.
func (h *identifier) secondary(primary uint32, m *dnsmsg.Message) uint32 {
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
func (h *identifier) samePrimaryID(a, b *dnsmsg.Message) bool {
	if h.reports {
		return samePeer(a, b)
	}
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
