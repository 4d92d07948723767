package matcher

// keepBudget gives up, as far as memory demands, first the order of the items
// and then the rest of the oldest messages' time. It needs release to have
// run, so that the heads of the OFIFO are open queries.
func (m *Matcher) keepBudget() {
	for m.rfifo.bytes > m.budget/8 {
		// A server may report no queries at all, so the wait for a late one is no promise.
		if e := m.rfifo.first(); e.state == open && (!m.ids.reports || !m.clock.passed(e, m.skewTimeout)) {
			m.earlyTimeouts++
		}
		m.retireResponse()
		m.release()
	}
	for m.ordered.bytes > m.orderWindow() {
		m.crowded = m.crowded || m.ordered.bytes > m.budget/4
		m.overtakeHead()
	}
	for m.overtaken.bytes+m.ordered.bytes+m.rfifo.bytes > m.budget {
		if m.overtaken.items < m.overtaken.length()/2 {
			m.compactOvertaken()
			continue
		}
		m.earlyTimeouts++
		m.emitHead(&m.overtaken)
		m.crowded = m.crowded && !m.overtaken.empty()
		m.release()
	}
}

// overtakeHead sets aside the open query at the head of the ordered queue, and
// emits what it held back.
func (m *Matcher) overtakeHead() {
	query := m.ordered.first()
	m.overtaken.pushOpen(&query.msg, query.id, query.arrival)
	m.ordered.pop()
	m.release()
}

// compactOvertaken frees the entries of answered queries behind an open one,
// by sending every open query once around the queue.
func (m *Matcher) compactOvertaken() {
	for range m.overtaken.length() {
		if e := m.overtaken.first(); e.state == open {
			m.overtaken.pushOpen(&e.msg, e.id, e.arrival)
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
	if m.unordered {
		return min(m.budget/4, cacheWindow/8) // such matchers work side by side
	}
	if m.overtaken.empty() {
		return m.budget / 4
	}
	return min(m.budget/4, cacheWindow)
}
