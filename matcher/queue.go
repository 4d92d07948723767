package matcher

import (
	"math"
	"sync"
	"unsafe"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/prefetch"
)

// A position numbers the entries of a queue. It may wrap around.
type position uint32

type state uint8

const (
	open     state = iota // waits for a partner, and is in the index
	done                  // will leave alone
	answered              // a query whose response is further back in the queue
	spent                 // has left, or leaves with its query
)

type entry struct {
	msg      dnsmsg.Message
	arrival  uint64
	id       uint32 // hash of the primary ID
	dataPage uint32 // number of the page that holds msg.Data
	response position
	links    [2]link // by listKind
	state    state
	// byQuestion says that the entry is on a list of that kind too.
	byQuestion bool
}

const (
	entriesPerPage = 1024
	dataPageSize   = 256 << 10
	// entryCost is an entry with its share of an index that has just grown.
	entryCost = int(unsafe.Sizeof(entry{}) + 4*unsafe.Sizeof(slot{}))
)

type entryPage struct {
	entries [entriesPerPage]entry
	// earliest is the earliest time of all entries that the page has had.
	earliest int64
}

type dataPage [dataPageSize]byte

// The pools carry pages from one burst to the next, and let go of them when
// the traffic falls.
var (
	entryPages = sync.Pool{New: func() any { return new(entryPage) }}
	dataPages  = sync.Pool{New: func() any { return new(dataPage) }}
)

// A queue is a FIFO of messages that owns their bytes. Entries and bytes are
// both laid down in arrival order, so memory is freed from the head, page by
// page, and an entry never moves.
type queue struct {
	head, tail position
	oldest     *entry       // at head; nil if the queue is empty
	pages      []*entryPage // a ring, whose length is a power of two

	data      []*dataPage // oldest first
	firstData uint32      // number of data[0]
	free      []byte      // the rest of the last data page

	items int // entries that are not spent
	bytes int

	ids     *identifier
	indexes [2]index // of the open entries, by listKind
}

func (q *queue) empty() bool   { return q.head == q.tail }
func (q *queue) length() int   { return int(q.tail - q.head) }
func (q *queue) first() *entry { return q.oldest }

func (q *queue) at(p position) *entry { return &(*q.page(p)).entries[p%entriesPerPage] }

func (q *queue) page(p position) **entryPage {
	return &q.pages[int(p/entriesPerPage)&(len(q.pages)-1)]
}

// push appends a copy of msg.
func (q *queue) push(msg *dnsmsg.Message, s state) *entry {
	if q.tail%entriesPerPage == 0 {
		q.addEntryPage()
	}
	page := *q.page(q.tail)
	page.earliest = min(page.earliest, msg.Time)
	e := &page.entries[q.tail%entriesPerPage]
	if q.tail%lookAhead == 0 {
		prefetch.Spare(page.entries[:q.tail%entriesPerPage], lookAhead, lookAhead)
		prefetch.Spare(q.free[:0], 1024, 1024)
	}
	if q.empty() {
		q.oldest = e
	}
	q.tail++
	e.msg, e.state, e.byQuestion = *msg, s, false
	e.msg.Data = q.keep(msg.Data)
	e.dataPage = q.firstData + uint32(len(q.data)-1)
	q.items++
	q.bytes += entryCost + len(msg.Data)
	return e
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

// answer stores the response to a query of this queue.
func (q *queue) answer(query *entry, response *dnsmsg.Message) {
	query.state, query.response = answered, q.tail
	q.spend(q.push(response, done))
}

// spend marks an entry that is not open as needing no more than to be popped.
func (q *queue) spend(e *entry) {
	e.state = spent
	q.items--
}

func (q *queue) pop() {
	e := q.first()
	if q.head%lookAhead == 0 && q.length() > entriesPerPage {
		q.expectPops()
	}
	if e.state == open {
		q.close(q.head)
	}
	if e.state != spent {
		q.items--
	}
	q.bytes -= entryCost + len(e.msg.Data)
	for ; q.firstData != e.dataPage; q.firstData++ {
		dataPages.Put(q.data[0])
		q.data[0] = nil
		q.data = q.data[1:]
	}
	if (q.head+1)%entriesPerPage == 0 {
		page := q.page(q.head)
		entryPages.Put(*page)
		*page = nil
	}
	q.head++
	q.oldest = nil
	if !q.empty() {
		q.oldest = q.at(q.head)
	}
}

// lookAhead is how many entries of a queue have their memory asked for at
// once, so that the waits overlap.
const lookAhead = 16

// expectPops is for a queue so long that its head has left the cache. Each step
// reads what the one after it asked for in the last call.
func (q *queue) expectPops() {
	for p := q.head + lookAhead; p != q.head+2*lookAhead; p++ {
		switch soon := q.at(p); soon.state {
		case open:
			q.indexes[byPrimary].expect(soon.id)
			prefetch.Slice(soon.msg.Data)
		case answered:
			prefetch.Slice(soon.msg.Data)
			prefetch.Slice(q.at(soon.response).msg.Data)
		}
		if later := q.at(p + lookAhead); later.state == answered {
			response := &q.at(later.response).msg
			prefetch.Line(response)
			prefetch.Line(&response.Flow.ServerPort)
		}
	}
	last := q.head + 3*lookAhead
	prefetch.Slice((*q.page(last)).entries[last%entriesPerPage:][:lookAhead])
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

// keep copies data into the last data page.
func (q *queue) keep(data []byte) []byte {
	if len(data) > len(q.free) || len(q.data) == 0 {
		page := dataPages.Get().(*dataPage)
		q.data, q.free = append(q.data, page), page[:]
		if len(data) > dataPageSize {
			// No transport carries such a message, but a caller may offer one.
			return append([]byte(nil), data...)
		}
	}
	n := copy(q.free, data)
	kept := q.free[:n:n]
	q.free = q.free[n:]
	return kept
}
