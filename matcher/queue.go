package matcher

import (
	"math"
	"unsafe"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/prefetch"
)

// A position numbers the entries of a queue. It may wrap around.
type position uint32

func (p position) before(other position) bool { return int32(p-other) < 0 }

type state uint8

const (
	open  state = iota // waits for a partner, and is in the index
	done               // waits only for its turn
	spent              // has left already
)

// An entry fills one cache line.
type entry struct {
	msg      *dnsmsg.Message
	response *dnsmsg.Message // of a query that is done, or nil
	arrival  uint64
	// What the queue had been given before this entry is freed once that is the head.
	bytesBefore int64
	pagesBefore uint32
	key         Key
	links       [2]link // by listKind
	state       state
	// byQuestion says that the entry is on a list of that kind too.
	byQuestion bool
	// borrowed says that the messages are the caller's, and not in the store.
	borrowed bool
}

const (
	entriesPerPage = 1024
	// A borrowed message costs as much as a copy, so that no result depends on which it is.
	messageCost = int(unsafe.Sizeof(dnsmsg.Message{}))
	// entryCost is an entry with its message and its share of an index that has just grown.
	entryCost = int(unsafe.Sizeof(entry{})+4*unsafe.Sizeof(slot{})) + messageCost
)

type entryPage struct {
	entries [entriesPerPage]entry
	// earliest is the earliest time of all entries that the page has had.
	earliest int64
}

// A queue is a FIFO of messages. Memory is freed from the head, page by page,
// and an entry never moves.
type queue struct {
	head, tail position
	oldest     *entry       // at head; nil if the queue is empty
	pages      []*entryPage // a ring, whose length is a power of two
	store      store

	items int // entries that are not spent
	// added and removed count bytes since the start.
	added, removed int64

	ids     identifier
	indexes [2]index // of the open entries, by listKind
}

func (q *queue) empty() bool   { return q.oldest == nil }
func (q *queue) length() int   { return int(q.tail - q.head) }
func (q *queue) bytes() int    { return int(q.added - q.removed) }
func (q *queue) first() *entry { return q.oldest }

func (q *queue) at(p position) *entry { return &(*q.page(p)).entries[p%entriesPerPage] }

// clamp returns the head for a position that has left the queue.
func (q *queue) clamp(p position) position {
	if p-q.head > q.tail-q.head {
		return q.head
	}
	return p
}

func (q *queue) page(p position) **entryPage {
	return &q.pages[int(p/entriesPerPage)&(len(q.pages)-1)]
}

// push appends msg, or a copy unless it is borrowed. The entry is done.
func (q *queue) push(msg *dnsmsg.Message, borrowed bool) *entry {
	if q.tail%lookAhead == 0 {
		q.expectPushes()
	}
	page := *q.page(q.tail)
	page.earliest = min(page.earliest, msg.Time)
	e := &page.entries[q.tail%entriesPerPage]
	e.bytesBefore, e.pagesBefore = q.added, q.store.filled
	e.state, e.byQuestion, e.borrowed = done, false, borrowed
	q.tail++
	q.items++
	q.added += int64(entryCost + len(msg.Data))
	if !borrowed {
		msg = q.store.keep(msg)
	}
	e.msg, e.response = msg, nil
	if q.empty() {
		q.oldest = e
	}
	return e
}

// answer gives a query of this queue its response.
func (q *queue) answer(query *entry, response *dnsmsg.Message, borrowed bool) {
	q.added += int64(messageCost + len(response.Data))
	if !borrowed || !query.borrowed {
		q.own(query)
		response = q.store.keep(response)
	}
	query.response = response
}

// own replaces an entry's borrowed messages with copies.
func (q *queue) own(e *entry) {
	if !e.borrowed {
		return
	}
	e.msg, e.borrowed = q.store.keep(e.msg), false
	if e.response != nil {
		e.response = q.store.keep(e.response)
	}
}

// spend marks an entry that is not open as needing no more than to be popped.
func (q *queue) spend(e *entry) {
	e.state = spent
	q.items--
}

func (q *queue) pop() {
	e := q.first()
	if e.state == open && e.isAlone(q.head) {
		q.indexes[byPrimary].used-- // its slot lapses
	} else if e.state == open {
		q.close(q.head, e)
	}
	if e.state != spent {
		q.items--
	}
	q.head++
	q.indexes[byPrimary].head, q.indexes[byQuestion].head = q.head, q.head
	if q.head%lookAhead == 0 {
		q.expectPops()
	}
	pages := q.store.filled
	if q.head == q.tail {
		q.oldest, q.removed = nil, q.added
	} else {
		q.oldest = q.at(q.head)
		q.removed, pages = q.oldest.bytesBefore, q.oldest.pagesBefore
	}
	if pages != q.store.freed {
		q.store.free(pages)
	}
}

// earliestTime returns the earliest time among the items, or limit if that is
// earlier. Times are nearly in order, so it seldom searches more than one page.
func (q *queue) earliestTime(limit int64) int64 {
	for p := q.head; p != q.tail; {
		page, start := *q.page(p), p%entriesPerPage
		n := min(entriesPerPage-start, q.tail-p)
		for i := start; i < start+n && page.earliest < limit; i++ {
			if e := &page.entries[i]; e.state != spent {
				limit = min(limit, e.msg.Time)
			}
		}
		p += n
	}
	return limit
}

// lookAhead is how many entries of a queue have their memory asked for at
// once, so that the waits overlap.
const lookAhead = 16

// expectPushes prepares the next entries.
func (q *queue) expectPushes() {
	if q.tail%entriesPerPage == 0 {
		q.addEntryPage()
	}
	prefetch.Spare((*q.page(q.tail)).entries[:q.tail%entriesPerPage], lookAhead, lookAhead)
}

func (q *queue) addEntryPage() {
	if start := q.head - q.head%entriesPerPage; int((q.tail-start)/entriesPerPage) == len(q.pages) {
		old := queue{pages: q.pages}
		q.pages = make([]*entryPage, max(2*len(old.pages), 4))
		for p := start; p != q.tail; p += entriesPerPage {
			*q.page(p) = *old.page(p)
		}
	}
	page := entryPages.Get().(*entryPage)
	page.earliest = math.MaxInt64
	*q.page(q.tail) = page
}

// expectPops frees the page that the head has left. If the queue is so long that
// its head has left the cache, it also fetches the messages of the next run of
// entries, and the entries after those.
func (q *queue) expectPops() {
	if q.head%entriesPerPage == 0 {
		page := q.page(q.head - 1)
		entryPages.Put(*page)
		*page = nil
	}
	if q.head%sweepEvery == 0 {
		q.indexes[byPrimary].sweep()
		q.indexes[byQuestion].sweep()
	}
	if q.length() <= entriesPerPage {
		return
	}
	soon := q.run(1)
	for i := range soon {
		prefetch.Line(soon[i].msg)
		if response := soon[i].response; response != nil {
			prefetch.Line(response)
		}
	}
	prefetch.Slice(q.run(2))
}

// run returns the nth run of entries from the head, which must be at the start of one.
func (q *queue) run(n position) []entry {
	p := q.head + n*lookAhead
	return (*q.page(p)).entries[p%entriesPerPage:][:lookAhead]
}
