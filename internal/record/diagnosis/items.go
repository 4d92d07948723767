package diagnosis

import (
	"encoding/binary"
	"math/bits"
	"time"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/matcher"
)

const (
	timedOutBits = 14
	// A timed-out query keeps its slot this long, in milliseconds. So in a flood
	// some queries are remembered long enough, and not all too briefly.
	keepSlot = 30_000
	// The table counts as full when fullAfter queries in a row find no room. Only
	// one in as many then looks for a slot, since a flood pays for each look.
	fullAfter = 16
	// maxLateness is how long after its timeout a query can explain a response.
	maxLateness = 2 * time.Minute
)

// Items counts what leaves the matchers. It tells why a response is lone by a
// fixed table of the queries that timed out, and so may count too few.
// The zero value is ready for use.
type Items struct {
	// Stepping is to be set while a step of the clock closes what waits.
	Stepping bool

	pairs, queries, responses, late, split uint64
	longestDelay                           time.Duration
	refused                                uint64 // queries in a row that found their slot taken
	timedOut                               [1 << timedOutBits]timedOutQuery
}

type timedOutQuery struct {
	fingerprint uint32 // zero in an empty slot
	millis      uint32 // the query's time, wrapped
	byStep      bool
}

// Add counts an item of a matcher that has the given query timeout.
func (t *Items) Add(it matcher.Item, timeout time.Duration) {
	switch {
	case it.Query != nil && it.Response != nil:
		t.pairs++
	case it.Query != nil:
		t.addQuery(it.Query)
	case it.Response != nil && !continuesTransfer(it.Response):
		t.addResponse(it.Response, timeout)
	}
}

// Report puts the totals into e.
func (t *Items) Report(e *Evidence) {
	c := &e.Counts
	c[Pairs], c[LoneQueries], c[LoneResponses], c[LateResponses] = t.pairs, t.queries, t.responses, t.late
	c[SplitByStep], e.LongestDelay = t.split, t.longestDelay
}

func (t *Items) addQuery(m *dnsmsg.Message) {
	t.queries++
	if t.refused >= fullAfter && t.queries%fullAfter != 0 && !t.Stepping {
		return
	}
	t.refused++
	slot, query := t.locate(m)
	query.byStep = t.Stepping
	if slot.fingerprint == 0 || query.byStep || query.millis-slot.millis > keepSlot {
		*slot, t.refused = query, 0
	}
}

func (t *Items) addResponse(m *dnsmsg.Message, timeout time.Duration) {
	t.responses++
	slot, response := t.locate(m)
	if slot.fingerprint != response.fingerprint {
		return
	}
	delay := time.Duration(response.millis-slot.millis) * time.Millisecond
	switch {
	// A shorter delay means that the query was closed for another reason.
	case timeout > 0 && delay >= timeout && delay-timeout < maxLateness:
		t.late++
		t.longestDelay = max(t.longestDelay, delay)
	case slot.byStep:
		t.split++
	}
	*slot = timedOutQuery{}
}

// locate hashes the client and the ID. The hash has no seed, so that the same
// input gives the same warnings; a collision costs no time.
func (t *Items) locate(m *dnsmsg.Message) (slot *timedOutQuery, entry timedOutQuery) {
	const odd = 0x9e3779b97f4a7c15
	word := binary.LittleEndian.Uint64
	hash := word(m.Flow.Client[:]) * odd
	hash = (bits.RotateLeft64(hash, 32) ^ word(m.Flow.Client[8:])) * odd
	hash = (bits.RotateLeft64(hash, 32) ^ uint64(m.Flow.ClientPort)<<16 ^ uint64(m.ID())) * odd
	entry = timedOutQuery{fingerprint: uint32(hash>>16) | 1, millis: uint32(m.Time / int64(time.Millisecond))}
	return &t.timedOut[hash>>(64-timedOutBits)], entry
}

// continuesTransfer reports whether a lone response may be a later message of a
// zone transfer, which has many responses to one query.
func continuesTransfer(m *dnsmsg.Message) bool {
	q, asked := m.Question()
	return m.Flow.Transport != dnsmsg.UDP && (!asked || q.Type.IsTransfer())
}
