package matcher

// keepBudget gives up, as far as memory demands, first the order of the items
// and then the rest of the oldest messages' time. It needs release to have
// run, so that the heads of the OFIFO are open queries.
func (m *Matcher) keepBudget() {
	for m.rfifo.bytes() > m.budget/8 {
		// A server may report no queries at all, so the wait for a late one is no promise.
		if e := m.rfifo.first(); e.state == open && (!m.ids.reports || !m.clock.passed(e, m.skewTimeout)) {
			m.earlyTimeouts++
		}
		m.retireResponse()
		m.release()
	}
	if m.ordered.bytes() > m.orderWindow() {
		// Going a little further spares the next messages this call.
		for m.ordered.bytes() > m.orderWindow()-m.orderWindow()/16 {
			m.overtakeHead()
		}
		m.expectOvertaking()
	}
	for m.Bytes() > m.budget {
		if m.overtaken.items < m.overtaken.length()/2 {
			m.compactOvertaken()
			continue
		}
		m.earlyTimeouts++
		m.emitHead(&m.overtaken)
		m.release()
	}
	m.slack = min(m.budget/8-m.rfifo.bytes(), m.orderWindow()-m.ordered.bytes(), m.budget-m.Bytes())
}

// overtakeHead sets aside the open query at the head of the ordered queue, and
// emits what it held back.
func (m *Matcher) overtakeHead() {
	query := m.ordered.first()
	m.overtaken.pushOpen(query.msg, query.key, query.arrival, false)
	m.ordered.pop()
	m.releaseFrom(&m.ordered)
}

// expectOvertaking fetches the slots of the queries that keepBudget will overtake
// next. Those are a little over a sixteenth of the queue.
func (m *Matcher) expectOvertaking() {
	q, index := &m.ordered, &m.overtaken.indexes[byPrimary]
	if !index.isLarge() {
		return
	}
	for i := range position(q.length() / 12) {
		index.expect(q.at(q.head + i).key)
	}
}

// compactOvertaken frees the entries of answered queries behind an open one,
// by sending every open query once around the queue.
func (m *Matcher) compactOvertaken() {
	for range m.overtaken.length() {
		if e := m.overtaken.first(); e.state == open {
			m.overtaken.pushOpen(e.msg, e.key, e.arrival, false)
			m.overtaken.pop()
		} else {
			m.emitHead(&m.overtaken)
		}
	}
}

// cacheWindow is enough for nearly every response to find its query in the
// ordered queue, and little enough for that queue to stay in a core's cache.
const cacheWindow = 256 << 10

// orderWindow returns how much an open query may hold back. While another has
// been overtaken, there is no order left to pay memory for.
func (m *Matcher) orderWindow() int {
	if m.overtaken.empty() {
		return m.budget / 4
	}
	// A matcher that has a part of the budget is likely to have a part of the traffic too.
	return min(m.budget/400, cacheWindow)
}
