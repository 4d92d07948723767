package cdnswriter

import (
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/bodykey"
	"github.com/dnscapd/dnscapd/internal/prefetch"
)

// A memo remembers a result for each distinct key, for the life of a block.
type memo[R any] struct {
	keys    bytesTable
	results []R
}

// lookup returns key's entry. If that is new, the caller fills its result.
func (m *memo[R]) lookup(key []byte) (r ref, known bool) {
	r = m.keys.intern(key)
	known = int(r) <= len(m.results)
	if !known {
		var zero R
		m.results = append(m.results, zero)
	}
	return r, known
}

func (m *memo[R]) result(r ref) *R { return &m.results[r-1] }
func (m *memo[R]) memory() int     { return m.keys.memory() }

func (m *memo[R]) reset() {
	m.keys.reset()
	m.results = m.results[:0]
}

// A bodyMemo remembers the lists of each distinct response body: a server gives the
// same records in answer to many questions.
type bodyMemo struct {
	memo[sections]
	maker bodykey.Maker
	// guesses has the latest body for a [bodykey.Guess], which spares most
	// responses the making and hashing of a key.
	guesses [4096]guessedBody
	// debts says, for responses without and with RA, how far the misses are ahead of the
	// hits. A resolver's TTLs count down and its records rotate, so its bodies seldom repeat.
	debts [2]int
}

const (
	// hitWorth is how many misses a hit pays for.
	hitWorth = 3
	// Beyond maxDebt, such responses pass the memo by until the block ends.
	maxDebt = 400
)

type guessedBody struct {
	guess      uint32
	start, end uint32 // of the key, in the arena
	lists      sections
}

// sections returns the lists of a response with records. It calls walk unless it knows them.
func (m *bodyMemo) sections(response *dnsmsg.Message, walk func() sections) sections {
	debt := &m.debts[response.Flags()>>7&1]
	if *debt > maxDebt {
		return walk()
	}
	guess := bodykey.Guess(seed, response)
	g := &m.guesses[int(guess%uint32(len(m.guesses)))]
	if key := m.keys.arena[g.start:g.end]; g.guess == guess && len(key) > 0 {
		if len(key) > 256 {
			prefetch.Slice(key)
		}
		if m.maker.Matches(response, key) {
			*debt -= hitWorth
			return g.lists
		}
	}
	known := m.keys.len()
	lists, r := m.byKey(response, walk)
	if r != 0 && int(r) <= known {
		*debt -= hitWorth
	} else {
		*debt++
	}
	if r != 0 {
		*g = guessedBody{guess, m.keys.offsets[r-1], m.keys.offsets[r], lists}
	}
	return lists
}

// byKey is sections without the guess. It also returns the key's entry, if there is a key.
func (m *bodyMemo) byKey(response *dnsmsg.Message, walk func() sections) (sections, ref) {
	key, ok := m.maker.Of(response)
	if !ok {
		return walk(), 0
	}
	r, known := m.lookup(key)
	if !known {
		*m.result(r) = walk()
	}
	return *m.result(r), r
}

func (m *bodyMemo) reset() {
	if m.keys.len() > 0 {
		clear(m.guesses[:])
	}
	m.memo.reset()
	m.debts = [2]int{}
}
