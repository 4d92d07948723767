package reassembly

import (
	"bytes"
	"time"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

const (
	// gapTimeout is how long a segment waits, behind however many gaps. It
	// outlasts two retransmissions, and is under the usual query timeout, so that
	// what waited can still be matched.
	gapTimeout = 4 * time.Second
	// gapRecheck is how often a connection that waits on is searched for
	// segments that have reached gapTimeout.
	gapRecheck  = 100 * time.Millisecond
	idleTimeout = 2 * time.Minute
	// closedTimeout is how long repeats are recognised after a close.
	closedTimeout = 10 * time.Second
)

// A connection is its two directions, that from the key's client first.
type connection struct {
	streams [2]stream
	reset   bool
}

type (
	connectionEntry = tableEntry[dnsmsg.Flow, connection]
	connectionQueue = queue[dnsmsg.Flow, connection]
)

// connections follows TCP connections.
type connections struct {
	table[dnsmsg.Flow, connection]
	// A connection is in the first of these queues that fits it.
	stillWaiting connectionQueue // it has held data behind gaps for gapTimeout or longer
	waiting      connectionQueue // it holds data behind a gap
	partial      connectionQueue // it holds the start of a message
	closed       connectionQueue
	quiet        connectionQueue
	memory       memory
	out          *output
}

func (cs *connections) init(out *output, memoryLimit int) {
	cs.table.init(memoryLimit)
	cs.out, cs.memory = out, newMemory(memoryLimit)
	cs.waiting.timeout, cs.stillWaiting.timeout = gapTimeout, gapRecheck
	cs.closed.timeout = closedTimeout
	cs.partial.timeout, cs.quiet.timeout = idleTimeout, idleTimeout
}

// add takes a segment.
func (cs *connections) add(p *packet, now int64) {
	h := p.segment
	data := pieceOf(p, h.seq, now)
	if h.flags&flagSYN != 0 {
		data = pieceOf(p, h.seq+1, now)
	}
	hasData := data.size() > 0 && h.flags&flagRST == 0

	key, side := connectionKey(p.Flow)
	e := cs.entries[key]
	if e == nil {
		if !hasData && h.flags&flagSYN == 0 {
			return
		}
		e = cs.open(key)
	}
	c := &e.value
	own, peer := &c.streams[side], &c.streams[1-side]
	if h.flags&flagSYN != 0 {
		c.synchronize(own, peer, h)
	}
	// What this segment acknowledges came before it, and may be its question.
	if h.flags&flagACK != 0 {
		peer.acknowledge(h.ack)
	}
	if hasData {
		own.receive(data)
	}
	own.finished = own.finished || h.flags&flagFIN != 0
	c.reset = c.reset || h.flags&flagRST != 0
	cs.requeue(e, now)
	cs.evict(now)
}

// connectionKey returns the flow that both directions share, and which of them
// sender is.
func connectionKey(sender dnsmsg.Flow) (key dnsmsg.Flow, side int) {
	if sender.ClientPort < sender.ServerPort ||
		sender.ClientPort == sender.ServerPort && bytes.Compare(sender.Client[:], sender.Server[:]) < 0 {
		reverse(&sender)
		side = 1
	}
	return sender, side
}

func (cs *connections) open(key dnsmsg.Flow) *connectionEntry {
	e := cs.table.add(key)
	for i := range e.value.streams {
		f := &e.value.streams[i].framer
		f.out, f.memory, f.sender = cs.out, &cs.memory, key
		f.peer = &e.value.streams[1-i].framer
		reverse(&key)
	}
	return e
}

// synchronize takes a SYN, which may be late, a repeat, or the start of a new
// connection between the same ports.
func (c *connection) synchronize(own, peer *stream, h segmentHeader) {
	first, isReply := h.seq+1, h.flags&flagACK != 0
	switch {
	case !own.started && own.couldStartAt(first):
	case own.started && own.first == first && (isReply || !c.isClosed() || c.isWaiting()):
		return
	default:
		if !isReply || !peer.covers(h.ack) {
			peer.restart()
		}
		own.restart()
		c.reset = false
	}
	own.start(first)
}

func (c *connection) isClosed() bool {
	return c.reset || c.streams[0].finished && c.streams[1].finished
}

func (c *connection) isWaiting() bool { return len(c.streams[0].held)+len(c.streams[1].held) > 0 }

// giveUpGaps delivers what has waited behind gaps since a time or longer, the
// earlier direction first.
func (c *connection) giveUpGaps(since int64) {
	a, b := &c.streams[0], &c.streams[1]
	if len(a.held) > 0 && len(b.held) > 0 && b.held[0].time < a.held[0].time {
		a, b = b, a
	}
	a.release(a.held.arrivedBy(since))
	b.release(b.held.arrivedBy(since))
}

func (cs *connections) requeue(e *connectionEntry, now int64) {
	c := &e.value
	a, b := &c.streams[0], &c.streams[1]
	switch {
	case c.isWaiting():
		// Neither more data nor a gap that closes prolongs the wait.
		if e.queue != &cs.waiting && e.queue != &cs.stillWaiting {
			cs.waiting.push(e, now)
		}
	case len(a.buffer)+len(b.buffer) > 0:
		cs.partial.push(e, now)
	case c.isClosed():
		cs.closed.push(e, now)
	default:
		cs.quiet.push(e, now)
	}
}

func (cs *connections) expire(now int64) {
	for _, q := range [...]*connectionQueue{&cs.stillWaiting, &cs.waiting} {
		for q.overdue(now) {
			e := q.oldest
			e.value.giveUpGaps(now - int64(gapTimeout))
			if e.value.isWaiting() {
				cs.stillWaiting.push(e, now)
			} else {
				cs.requeue(e, now)
			}
		}
	}
	for _, q := range [...]*connectionQueue{&cs.partial, &cs.closed, &cs.quiet} {
		for q.overdue(now) {
			cs.discard(q.oldest, now)
		}
	}
}

func (cs *connections) evict(now int64) {
	for cs.size()+cs.memory.used() > cs.memory.budget {
		e := cs.victim()
		if e.queue != &cs.closed {
			cs.out.Ignored[TCPEvicted]++
		}
		cs.discard(e, now)
	}
}

// victim picks the connection whose loss costs least. One that holds no data
// can be picked up again, so a flood of SYNs displaces no message; but such
// connections keep a share, so that a flood of data does not displace them all.
func (cs *connections) victim() *connectionEntry {
	share := cs.memory.budget / 8 / cs.entrySize()
	waiting, partial := cs.waiting.oldest, cs.partial.oldest
	switch {
	case cs.closed.length > share:
		return cs.closed.oldest
	case cs.quiet.length > share:
		return cs.quiet.oldest
	case cs.stillWaiting.length > 0:
		return cs.stillWaiting.oldest
	case waiting == nil:
		return partial
	case partial == nil, waiting.since < partial.since,
		waiting.since == partial.since && cs.waiting.length > cs.partial.length:
		return waiting
	}
	return partial
}

func (cs *connections) discard(e *connectionEntry, now int64) {
	c := &e.value
	c.giveUpGaps(now)
	c.streams[0].restart()
	c.streams[1].restart()
	cs.remove(e)
}
