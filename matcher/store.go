package matcher

import (
	"slices"
	"sync"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/prefetch"
)

type (
	messagePage [1024]dnsmsg.Message
	dataPage    [256 << 10]byte
)

// The pools carry pages from one burst to the next, and let go of them when
// the traffic falls.
var (
	entryPages   = sync.Pool{New: func() any { return new(entryPage) }}
	messagePages = sync.Pool{New: func() any { return new(messagePage) }}
	dataPages    = sync.Pool{New: func() any { return new(dataPage) }}
)

// A store holds a queue's copies of messages. It fills pages one after the
// other, and frees them in the same order.
type store struct {
	// The pages that are being filled, and how much of each is left.
	messages               *messagePage
	data                   *dataPage
	messagesLeft, dataLeft int

	full []Page // oldest first
	// filled and freed count pages, and may wrap around.
	filled, freed uint32
	// retire, unless it is nil, takes the pages in place of the pools.
	retire func(Page)
}

// A Page is at most 256 KiB of a matcher's copies. See [Matcher.Lend].
type Page struct {
	// It is of one kind or the other.
	messages *messagePage
	data     *dataPage
}

// Free lets any matcher use the page again. It is safe for concurrent use.
func (p Page) Free() {
	if p.messages != nil {
		messagePages.Put(p.messages)
	} else {
		dataPages.Put(p.data)
	}
}

// keep returns a copy of msg.
func (s *store) keep(msg *dnsmsg.Message) *dnsmsg.Message {
	size := len(msg.Data)
	if s.messagesLeft%lookAhead == 0 || size > s.dataLeft {
		s.prepare(size)
	}
	kept := &s.messages[len(s.messages)-s.messagesLeft]
	s.messagesLeft--
	*kept = *msg
	if size > s.dataLeft { // no transport carries such a message, but a caller may offer one
		kept.Data = slices.Clone(msg.Data)
		return kept
	}
	start := len(s.data) - s.dataLeft
	s.dataLeft -= size
	kept.Data = s.data[start : start+size : start+size]
	copy(kept.Data, msg.Data)
	return kept
}

// prepare makes room for a message, and fetches the memory of the next ones.
func (s *store) prepare(size int) {
	if s.messagesLeft == 0 {
		s.noteFull(Page{messages: s.messages})
		s.messages, s.messagesLeft = messagePages.Get().(*messagePage), len(s.messages)
	}
	if size > s.dataLeft || s.data == nil {
		s.noteFull(Page{data: s.data})
		s.data, s.dataLeft = dataPages.Get().(*dataPage), len(s.data)
	}
	prefetch.Spare(s.messages[:len(s.messages)-s.messagesLeft], lookAhead, lookAhead)
	prefetch.Spare(s.data[:len(s.data)-s.dataLeft], 1024, 1024)
}

func (s *store) noteFull(page Page) {
	if page != (Page{}) {
		s.full = append(s.full, page)
		s.filled++
	}
}

// free gives up the pages that were full when filled had the given value.
func (s *store) free(filled uint32) {
	for ; s.freed != filled; s.freed++ {
		if s.retire != nil {
			s.retire(s.full[0])
		} else {
			s.full[0].Free()
		}
		s.full[0] = Page{}
		s.full = s.full[1:]
	}
}
