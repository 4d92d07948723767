package matcher

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"math/rand/v2"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// A Key is a hash of a message's primary ID (section 10.2). It holds only within
// one run of a program.
type Key uint32

// The hashes are seeded, because clients choose what is hashed.
var (
	questionSeed = maphash.MakeSeed()
	flowSeeds    = [...]uint64{rand.Uint64(), rand.Uint64(), rand.Uint64(), rand.Uint64(), rand.Uint64(), rand.Uint64() | 1}
)

// KeyOf returns the key of a well-formed message. It is safe for concurrent use,
// so the work can be done before the message's turn.
func KeyOf(m *dnsmsg.Message) Key { return hashFlow(&m.Flow, m.ID()) }

// hashFlow is a multiplying hash of the kind that the runtime has for machines
// without AES. For five words at hand it is several times as fast as maphash.
func hashFlow(f *dnsmsg.Flow, id uint16) Key {
	client := fold(word(f.Client[:])^flowSeeds[0], word(f.Client[8:])^flowSeeds[1])
	server := fold(word(f.Server[:])^flowSeeds[2], word(f.Server[8:])^flowSeeds[3])
	rest := uint64(f.ClientPort) | uint64(f.ServerPort)<<16 | uint64(id)<<32 | uint64(f.Transport)<<48
	return nonZero(fold(fold(client^server, rest^flowSeeds[4]), flowSeeds[5]))
}

// nonZero keeps a hash apart from an empty slot, by a bit that no table's size reaches.
func nonZero(hash uint64) Key { return Key(hash) | 1<<31 }

// An identifier says which messages have the same primary ID.
type identifier struct {
	// reports leaves the reporting server's own end out of it.
	reports bool
}

func (h identifier) primary(m *dnsmsg.Message) Key {
	if h.reports {
		peer := peerFlow(m)
		return hashFlow(&peer, m.ID())
	}
	return KeyOf(m)
}

func word(b []byte) uint64 { return binary.LittleEndian.Uint64(b) }

func fold(a, b uint64) uint64 {
	high, low := bits.Mul64(a, b)
	return high ^ low
}

// secondary extends a primary hash by m's question, if there is an m with one.
func secondary(primary Key, m *dnsmsg.Message) Key {
	q, ok := questionOf(m)
	if !ok {
		return primary
	}
	var buf [264]byte
	key := append(buf[:0], byte(q.Type>>8), byte(q.Type), byte(q.Class>>8), byte(q.Class))
	return nonZero(maphash.Bytes(questionSeed, dnsmsg.AppendLower(key, q.Name)) ^ uint64(primary))
}

func questionOf(m *dnsmsg.Message) (dnsmsg.Question, bool) {
	if m == nil {
		return dnsmsg.Question{}, false
	}
	return m.Question()
}

// samePrimaryID also keeps roles apart: two servers may each report their side
// of one exchange.
func (h identifier) samePrimaryID(a, b *dnsmsg.Message) bool {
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
