// Package matcher pairs DNS queries with their responses, by the algorithm of
// RFC 8618 section 10, in bounded memory and without dropping a message.
//
// Items leave in the order of their first message, so one unanswered query
// holds back all that follows it until it times out. When a quarter of the
// memory budget is held back, finished items overtake the open queries, which
// section 7.3.2.4 allows. When open queries fill the budget, the oldest time
// out early.
package matcher

import (
	"math"
	"time"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// Options configures a Matcher.
type Options struct {
	// QueryTimeout is how long a query waits for its response. Zero means for
	// as long as the memory budget allows.
	QueryTimeout time.Duration
	// SkewTimeout is how long a response waits for a query that was delivered
	// after it.
	SkewTimeout time.Duration
	// Lateness is how far behind a message may be delivered without the clock
	// counting as stepped back, if that is more than the query timeout. A caller
	// that finds steps itself gives the largest duration, and calls Flush at each.
	Lateness time.Duration
	// MemoryBudget bounds the waiting messages, in bytes. Zero means 128 MiB.
	MemoryBudget int
}

const defaultMemoryBudget = 128 << 20

// An Item is a query, its response or both; or else a malformed message, which
// is matched with nothing but keeps its place in the order.
type Item struct {
	Query, Response *dnsmsg.Message
	Malformed       *dnsmsg.Message
	// Borrowed says that a message is one that [Matcher.Borrow] was given, and no copy.
	Borrowed bool
}

// First returns the message that gives the item its time and flow.
func (it Item) First() *dnsmsg.Message {
	switch {
	case it.Query != nil:
		return it.Query
	case it.Response != nil:
		return it.Response
	}
	return it.Malformed
}

// Stats describes a Matcher at one moment.
type Stats struct {
	// OFIFO and RFIFO count the items waiting in the two queues of section 10.6.
	OFIFO, RFIFO int
	// EarlyTimeouts counts the messages that stopped waiting for want of memory.
	EarlyTimeouts uint64
}

// A Matcher turns messages into items. It is not safe for concurrent use.
type Matcher struct {
	emit                      func(Item)
	queryTimeout, skewTimeout int64
	// The waits are the timeouts, and for reports ReportDelay more.
	queryWait, skewWait int64
	stepBack            int64
	budget              int
	// slack is how many bytes may be added before keepBudget can have work to do.
	slack int

	clock clock
	ids   identifier
	// The OFIFO is in two parts: overtaken holds the open queries that have
	// left the head of ordered.
	overtaken, ordered queue
	rfifo              queue
	earlyTimeouts      uint64

	// The batches that have not been returned, by their positions in ordered.
	batchStart position
	batchEnds  []position
	// passing has the copies of messages that are lent without having waited.
	passing store
}

// New returns a matcher that hands each item to emit. The item's messages are
// valid until emit returns, but see [Matcher.Lend]. Emit must not feed the matcher.
func New(o Options, emit func(Item)) *Matcher {
	m := &Matcher{emit: emit, clock: newClock()}
	m.SetOptions(o)
	return m
}

// SetOptions applies o from the next call on, also to what is waiting.
func (m *Matcher) SetOptions(o Options) {
	m.queryTimeout, m.skewTimeout, m.budget = int64(o.QueryTimeout), int64(o.SkewTimeout), o.MemoryBudget
	if m.queryTimeout <= 0 {
		m.queryTimeout = math.MaxInt64
	}
	m.queryWait, m.skewWait = m.queryTimeout, m.skewTimeout
	if m.ids.reports {
		const delay = int64(ReportDelay)
		m.queryWait = min(m.queryTimeout, math.MaxInt64-delay) + delay
		m.skewWait = min(m.skewTimeout, math.MaxInt64-delay) + delay
	}
	m.slack = 0
	m.stepBack = max(m.queryWait, int64(o.Lateness))
	if m.budget <= 0 {
		m.budget = defaultMemoryBudget
	}
}

// Add takes the next message, which a [dnsmsg.Parser] has seen, and copies
// what it must keep. A well-formed message first moves time on to its own; a
// step back of more than the query timeout closes all that is waiting.
func (m *Matcher) Add(msg *dnsmsg.Message) {
	if msg.WellFormed() {
		m.add(msg, m.ids.primary(msg), false)
		return
	}
	m.addAlone(msg)
	m.release()
	m.keepBudget()
}

func (m *Matcher) add(msg *dnsmsg.Message, key Key, borrowed bool) {
	if m.clock.latest-msg.Time > m.stepBack {
		m.Flush()
	}
	m.moveTime(msg.Time)
	if msg.IsResponse() {
		m.addResponse(msg, key, borrowed)
	} else {
		m.addQuery(msg, key, borrowed)
	}
	if m.mayBeDue(&m.overtaken) {
		m.releaseFrom(&m.overtaken)
	}
	if m.mayBeDue(&m.ordered) {
		m.releaseFrom(&m.ordered)
	}
	if m.slack -= entryCost + len(msg.Data); m.slack < 0 {
		m.keepBudget()
	}
}

// Advance runs the timeouts while no message arrives. The caller has added
// every message from before now, in nanoseconds since the Unix epoch.
func (m *Matcher) Advance(now int64) {
	// Against the previous call: messages may be well ahead of now.
	if m.clock.advanced-now > m.stepBack {
		m.Flush()
	}
	m.clock.advanced = now
	m.moveTime(now)
	m.release()
	m.keepBudget()
}

// Flush times out all that is waiting (section 10.8).
func (m *Matcher) Flush() {
	for !m.rfifo.empty() {
		m.retireResponse()
	}
	for _, q := range []*queue{&m.overtaken, &m.ordered} {
		for !q.empty() {
			m.emitHead(q)
		}
	}
	m.clock.reset()
}

// Overtake emits the finished items that are held back by open queries from
// before the time t. Those queries wait on, and so leave out of order.
func (m *Matcher) Overtake(t int64) {
	// Between calls, the head of the queue is always an open query.
	for !m.ordered.empty() && m.ordered.first().msg.Time < t {
		m.overtakeHead()
	}
	m.slack = 0
}

// Overtaken returns how many open queries have been overtaken.
func (m *Matcher) Overtaken() int { return m.overtaken.items }

// Bytes returns how much of the memory budget is in use.
func (m *Matcher) Bytes() int { return m.overtaken.bytes() + m.ordered.bytes() + m.rfifo.bytes() }

// Oldest returns the earliest time among the waiting items, if any waits.
func (m *Matcher) Oldest() (t int64, ok bool) {
	if m.overtaken.items+m.ordered.items+m.rfifo.items == 0 {
		return 0, false
	}
	t = math.MaxInt64
	for _, q := range [...]*queue{&m.overtaken, &m.ordered, &m.rfifo} {
		t = q.earliestTime(t)
	}
	return t, true
}

// Stats returns the present queue lengths and counts.
func (m *Matcher) Stats() Stats {
	return Stats{OFIFO: m.overtaken.items + m.ordered.items, RFIFO: m.rfifo.items, EarlyTimeouts: m.earlyTimeouts}
}

func (m *Matcher) moveTime(now int64) {
	m.clock.observe(now)
	if !m.rfifo.empty() {
		m.timeOutResponses()
	}
}

func (m *Matcher) timeOutResponses() {
	m.slack = 0 // they move to another queue
	for !m.rfifo.empty() {
		if e := m.rfifo.first(); e.state == open && !m.clock.passed(e, m.skewWait) {
			return
		}
		m.retireResponse()
	}
}

func (m *Matcher) addQuery(query *dnsmsg.Message, key Key, borrowed bool) {
	var early *entry
	if m.ids.reports {
		early = m.takeReportedResponse(query, key)
	} else if !m.rfifo.empty() {
		early = m.rfifo.take(query, key, &m.clock, m.skewTimeout)
	}
	if early == nil {
		m.ordered.pushOpen(query, key, m.clock.arrivals, borrowed)
		return
	}
	m.ordered.answer(m.ordered.push(query, false), early.msg, false)
	m.rfifo.spend(early)
}

func (m *Matcher) addResponse(response *dnsmsg.Message, key Key, borrowed bool) {
	switch query, q := m.takeQuery(response, key); {
	case query == nil:
		m.rfifo.pushOpen(response, key, m.clock.arrivals, false)
	case q == &m.overtaken || query == q.first():
		// The pair waits for nothing, so the response need not be queued.
		if !borrowed {
			response = m.lendable(response)
		}
		m.emit(Item{Query: query.msg, Response: response, Borrowed: borrowed || query.borrowed})
		q.spend(query)
	default:
		m.ordered.answer(query, response, borrowed)
	}
}

// takeQuery closes the query that response answers, and returns it with its queue.
func (m *Matcher) takeQuery(response *dnsmsg.Message, key Key) (*entry, *queue) {
	if m.ids.reports {
		return m.takeReportedQuery(response, key)
	}
	if query := m.overtaken.take(response, key, &m.clock, m.queryTimeout); query != nil {
		return query, &m.overtaken
	}
	return m.ordered.take(response, key, &m.clock, m.queryTimeout), &m.ordered
}

// addAlone queues a message that will get no partner.
func (m *Matcher) addAlone(msg *dnsmsg.Message) { m.ordered.push(msg, false) }

// retireResponse moves the head of the RFIFO to the OFIFO, unless a query took it.
func (m *Matcher) retireResponse() {
	if e := m.rfifo.first(); e.state != spent {
		m.addAlone(e.msg)
	}
	m.rfifo.pop()
}

// release emits the finished and timed-out items at the head of the OFIFO.
func (m *Matcher) release() {
	m.releaseFrom(&m.overtaken)
	m.releaseFrom(&m.ordered)
}

func (m *Matcher) releaseFrom(q *queue) {
	for e := q.first(); e != nil && (e.state != open || m.clock.passed(e, m.queryWait)); e = q.first() {
		m.emitHead(q)
	}
}

// mayBeDue is a quick look at whether releaseFrom has work to do.
func (m *Matcher) mayBeDue(q *queue) bool {
	e := q.first()
	return e != nil && (e.state != open || m.clock.latest-e.msg.Time > m.queryWait)
}

func (m *Matcher) emitHead(q *queue) {
	switch e := q.first(); {
	case e.state == spent:
	case e.state == open || e.response != nil:
		m.emit(Item{Query: e.msg, Response: e.response, Borrowed: e.borrowed})
	case !e.msg.WellFormed():
		m.emit(Item{Malformed: e.msg})
	case e.msg.IsResponse():
		m.emit(Item{Response: e.msg})
	default:
		m.emit(Item{Query: e.msg, Borrowed: e.borrowed})
	}
	q.pop()
}
