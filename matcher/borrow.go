package matcher

import (
	"slices"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// Most messages wait for a moment only. A caller that reads them in batches can
// lend them, so that only those are copied which wait longer, and can have the
// items lent to it in turn.

// Borrow is [Matcher.Add] without the copy, for a well-formed message and its
// key. The message and its data must stay as they are until [Matcher.Return]
// gives their batch back. A matcher from [NewForReports] cannot borrow.
func (m *Matcher) Borrow(msg *dnsmsg.Message, key Key) { m.add(msg, key, true) }

// Expect says that messages with these keys will come soon. It changes no result,
// and spares a wait for memory when many queries are open.
func (m *Matcher) Expect(keys []Key) {
	for _, q := range [...]*queue{&m.overtaken, &m.ordered} {
		if index := &q.indexes[byPrimary]; index.isLarge() {
			for _, key := range keys {
				index.expect(key)
			}
		}
	}
}

// Return ends a batch of borrowed messages, and gives back all earlier batches
// that it can. It returns how many of the latest batches it still needs. Those
// are at most limit: it copies what waits in older ones.
func (m *Matcher) Return(limit int) (needed int) {
	q := &m.ordered // the other queues have only copies
	m.batchEnds = append(m.batchEnds, q.tail)
	for len(m.batchEnds) > 0 {
		start, end := q.clamp(m.batchStart), q.clamp(m.batchEnds[0])
		if start != end && len(m.batchEnds) <= limit {
			break
		}
		// A response is borrowed only with its query, which is in no later batch.
		for p := start; p != end; p++ {
			q.own(q.at(p))
		}
		m.batchStart, m.batchEnds = end, slices.Delete(m.batchEnds, 0, 1)
	}
	return len(m.batchEnds)
}

// Lend keeps the messages of each item valid after emit returns, so that the caller
// need not copy them either. The matcher gives retire each page of copies that no
// later item will use. The caller frees it once it has done with all earlier items.
func (m *Matcher) Lend(retire func(Page)) {
	for _, s := range [...]*store{&m.overtaken.store, &m.ordered.store, &m.passing} {
		s.retire = retire
	}
}

// lendable returns msg, or a copy if it must outlast emit.
func (m *Matcher) lendable(msg *dnsmsg.Message) *dnsmsg.Message {
	if m.passing.retire == nil {
		return msg
	}
	msg = m.passing.keep(msg)
	m.passing.free(m.passing.filled)
	return msg
}
