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
	// Unordered gives up the order of the items for speed and memory: a pair
	// leaves as soon as it is complete, and open queries hold back little else.
	Unordered bool
}

const defaultMemoryBudget = 128 << 20

// An Item is a query, its response or both; or else a malformed message, which
// is matched with nothing but keeps its place in the order.
type Item struct {
	Query, Response *dnsmsg.Message
	Malformed       *dnsmsg.Message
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
	unordered           bool
	crowded             bool

	clock clock
	ids   *identifier
	// The OFIFO is in two parts: overtaken holds the open queries that have
	// left the head of ordered.
	overtaken, ordered queue
	rfifo              queue
	earlyTimeouts      uint64
}

// New returns a matcher that hands each item to emit. The item's messages are
// valid until emit returns, and emit must not feed the matcher.
func New(o Options, emit func(Item)) *Matcher {
	m := &Matcher{emit: emit, ids: newIdentifier()}
	m.overtaken.ids, m.ordered.ids, m.rfifo.ids = m.ids, m.ids, m.ids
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
	m.unordered = o.Unordered
	m.stepBack = max(m.queryWait, int64(o.Lateness))
	if m.budget <= 0 {
		m.budget = defaultMemoryBudget
	}
}

// Add takes the next message, which a [dnsmsg.Parser] has seen, and copies
// what it must keep. A well-formed message first moves time on to its own; a
// step back of more than the query timeout closes all that is waiting.
func (m *Matcher) Add(msg *dnsmsg.Message) {
	if !msg.WellFormed() {
		m.addAlone(msg)
	} else {
		if m.clock.latest-msg.Time > m.stepBack {
			m.Flush()
		}
		m.moveTime(msg.Time)
		if msg.IsResponse() {
			m.addResponse(msg)
		} else {
			m.addQuery(msg)
		}
	}
	m.release()
	m.keepBudget()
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
	m.crowded = false
}

// Overtake emits the finished items that are held back by open queries from
// before the time t. Those queries wait on, and so leave out of order.
func (m *Matcher) Overtake(t int64) {
	// Between calls, the head of the queue is always an open query.
	for !m.ordered.empty() && m.ordered.first().msg.Time < t {
		m.overtakeHead()
	}
}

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

// Crowded reports whether the budget has made items overtake a query, and order
// has not returned since.
func (m *Matcher) Crowded() bool { return m.crowded }

// Stats returns the present queue lengths and counts.
func (m *Matcher) Stats() Stats {
	return Stats{OFIFO: m.overtaken.items + m.ordered.items, RFIFO: m.rfifo.items, EarlyTimeouts: m.earlyTimeouts}
}

func (m *Matcher) moveTime(now int64) {
	m.clock.observe(now)
	for !m.rfifo.empty() {
		if e := m.rfifo.first(); e.state == open && !m.clock.passed(e, m.skewWait) {
			return
		}
		m.retireResponse()
	}
}

func (m *Matcher) addQuery(query *dnsmsg.Message) {
	id := m.ids.primary(query)
	// Prefetch the slot that the response will look up, or the query take.
	if index := &m.overtaken.indexes[byPrimary]; index.isLarge() {
		index.expect(id)
	}
	var early *entry
	if m.ids.reports {
		early = m.takeReportedResponse(query, id)
	} else if !m.rfifo.empty() {
		early = m.rfifo.take(query, id, &m.clock, m.skewTimeout)
	}
	if early == nil {
		m.ordered.pushOpen(query, id, m.clock.arrivals)
		return
	}
	m.ordered.answer(m.ordered.push(query, done), &early.msg)
	m.rfifo.spend(early)
}

func (m *Matcher) addResponse(response *dnsmsg.Message) {
	id := m.ids.primary(response)
	switch query, q := m.takeQuery(response, id); {
	case query == nil:
		m.rfifo.pushOpen(response, id, m.clock.arrivals)
	case q == &m.overtaken || query == q.first() || m.unordered:
		// The pair waits for nothing, so the response need not be copied.
		m.emit(Item{Query: &query.msg, Response: response})
		q.spend(query)
	default:
		m.ordered.answer(query, response)
	}
}

// takeQuery closes the query that response answers, and returns it with its queue.
func (m *Matcher) takeQuery(response *dnsmsg.Message, id uint32) (*entry, *queue) {
	if m.ids.reports {
		return m.takeReportedQuery(response, id)
	}
	if query := m.overtaken.take(response, id, &m.clock, m.queryTimeout); query != nil {
		return query, &m.overtaken
	}
	return m.ordered.take(response, id, &m.clock, m.queryTimeout), &m.ordered
}

// addAlone queues a message that will get no partner.
func (m *Matcher) addAlone(msg *dnsmsg.Message) { m.ordered.push(msg, done) }

// retireResponse moves the head of the RFIFO to the OFIFO, unless a query took it.
func (m *Matcher) retireResponse() {
	if e := m.rfifo.first(); e.state != spent {
		m.addAlone(&e.msg)
	}
	m.rfifo.pop()
}

// release emits the finished and timed-out items at the head of the OFIFO.
func (m *Matcher) release() {
	for m.isDue(&m.overtaken) {
		m.emitHead(&m.overtaken)
		m.crowded = m.crowded && !m.overtaken.empty()
	}
	for m.isDue(&m.ordered) {
		m.emitHead(&m.ordered)
	}
}

// isDue reports whether q has a head that waits for nothing.
func (m *Matcher) isDue(q *queue) bool {
	e := q.first()
	return e != nil && (e.state != open || m.clock.passed(e, m.queryWait))
}

func (m *Matcher) emitHead(q *queue) {
	switch e := q.first(); {
	case e.state == spent:
	case e.state == answered:
		m.emit(Item{Query: &e.msg, Response: &q.at(e.response).msg})
	case !e.msg.WellFormed():
		m.emit(Item{Malformed: &e.msg})
	case e.msg.IsResponse():
		m.emit(Item{Response: &e.msg})
	default:
		m.emit(Item{Query: &e.msg})
	}
	q.pop()
}
