package matcher

import (
	"time"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// ReportDelay is how long after its time a name server may deliver a message.
// Servers buffer for a second or two, and each thread has a buffer of its own.
const ReportDelay = 5 * time.Second

// maxCandidates bounds the open entries of a list that one lookup compares.
const maxCandidates = 64

// NewForReports is [New] for messages that name servers report, each of which
// must have a [dnsmsg.Report]. It allows for what servers get wrong:
//
//   - Messages wait [ReportDelay] longer. Their own times must still lie within
//     the timeouts.
//   - An address or port of the reporting server fits any, if it is not known.
//   - One sender may give a query and its response different roles on the same
//     side, and different local ends if it sent the query.
//
// Of several messages that fit, the one that agrees best is taken.
func NewForReports(o Options, emit func(Item)) *Matcher {
	m := New(o, emit)
	m.ids.reports = true
	m.overtaken.ids, m.ordered.ids, m.rfifo.ids = m.ids, m.ids, m.ids
	m.SetOptions(o)
	return m
}

// Awaits reports whether a query waits that a well-formed message of a matcher
// from [NewForReports] belongs to: as its response, or as a copy of it.
func (m *Matcher) Awaits(msg *dnsmsg.Message) bool {
	key := m.ids.primary(msg)
	_, overtaken := m.overtaken.bestReport(msg, key, m.queryTimeout)
	_, ordered := m.ordered.bestReport(msg, key, m.queryTimeout)
	return overtaken > 0 || ordered > 0
}

// takeReportedQuery closes the query that response fits best, and returns it
// with its queue.
func (m *Matcher) takeReportedQuery(response *dnsmsg.Message, key Key) (*entry, *queue) {
	q := &m.overtaken
	p, best := q.bestReport(response, key, m.queryTimeout)
	if later, score := m.ordered.bestReport(response, key, m.queryTimeout); score > best {
		q, p, best = &m.ordered, later, score
	}
	if best == 0 {
		return nil, nil
	}
	q.close(p, q.at(p))
	return q.at(p), q
}

// takeReportedResponse closes and returns the response that query fits best.
func (m *Matcher) takeReportedResponse(query *dnsmsg.Message, key Key) *entry {
	p, score := m.rfifo.bestReport(query, key, m.skewTimeout)
	if score == 0 || m.rfifo.at(p).msg.Time-query.Time > m.queryTimeout {
		return nil
	}
	m.rfifo.close(p, m.rfifo.at(p))
	return m.rfifo.at(p)
}

// peerFlow returns what every server reports truly: the flow without the
// server's own end.
func peerFlow(m *dnsmsg.Message) dnsmsg.Flow {
	flow := m.Flow
	if m.Report.Role.Serves() {
		flow.Server, flow.ServerPort = [16]byte{}, 0
	} else {
		flow.Client, flow.ClientPort = [16]byte{}, 0
	}
	return flow
}

// samePeer is samePrimaryID for reports. It keeps the sides apart, as two
// servers may each report theirs of one exchange.
func samePeer(a, b *dnsmsg.Message) bool {
	return a.ID() == b.ID() && a.Report.Role.Serves() == b.Report.Role.Serves() && peerFlow(a) == peerFlow(b)
}

// agreement scores two messages with the same peer. It is zero if they cannot
// be of one exchange.
func agreement(a, b *dnsmsg.Message) int {
	ra, rb := a.Report, b.Report
	sameSender, sameRole, sameFlow := ra.Sender == rb.Sender, ra.Role == rb.Role, a.Flow == b.Flow
	switch {
	case !questionsFit(a, b):
		return 0
	case !sameSender && sameRole && sameFlow:
		return 1
	case !sameSender, ra.Role.Serves() && !serversFit(a, b):
		return 0
	case sameRole && sameFlow:
		return fullAgreement
	case sameFlow:
		return 4
	case sameRole:
		return 3
	}
	return 2
}

const fullAgreement = 5

func serversFit(a, b *dnsmsg.Message) bool {
	return (a.Flow.Server == b.Flow.Server || a.Report.NoServer || b.Report.NoServer) &&
		(a.Flow.ServerPort == b.Flow.ServerPort || a.Report.NoServerPort || b.Report.NoServerPort)
}

// bestReport returns the earliest of the open entries that agree best with msg
// and are at most timeout older, and its score, which is zero if there is none.
func (q *queue) bestReport(msg *dnsmsg.Message, key Key, timeout int64) (best position, score int) {
	if q.indexes[byPrimary].used == 0 {
		return 0, 0
	}
	best, score = q.bestOnList(listKey{kind: byPrimary, hash: key, msg: msg}, msg, timeout)
	if score == fullAgreement || q.indexes[byQuestion].used == 0 {
		return best, score
	}
	// A flood with one ID makes the first list too long to search.
	if p, s := q.bestOnList(questionKey(msg, msg, key), msg, timeout); s > score {
		return p, s
	}
	return best, score
}

func (q *queue) bestOnList(k listKey, msg *dnsmsg.Message, timeout int64) (best position, score int) {
	p, found := q.find(k)
	// Tries that have timed out must not fill the list of a client that repeats itself.
	for found && msg.Time-q.at(p).msg.Time > timeout && sameQuestion(q.at(p).msg, msg) {
		q.close(p, q.at(p))
		p, found = q.find(k)
	}
	if !found {
		return 0, 0
	}
	last := q.at(p).links[k.kind].last
	for range maxCandidates {
		e := q.at(p)
		if e.state == open && msg.Time-e.msg.Time <= timeout {
			if agreed := agreement(e.msg, msg); agreed > score {
				best, score = p, agreed
			}
		}
		if p == last || score == fullAgreement {
			break
		}
		// Closed entries are unlinked, so that no later search meets them.
		link := &e.links[k.kind]
		for link.next != last && q.at(link.next).state != open {
			link.next = q.at(link.next).links[k.kind].next
		}
		p = link.next
	}
	return best, score
}
