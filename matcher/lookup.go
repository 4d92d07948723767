package matcher

import "github.com/dnscapd/dnscapd/dnsmsg"

// The open entries of a queue are on lists, oldest first. Every one is on the
// list of its primary ID. That list nearly always has one entry, but a flood
// may reuse one port and ID for a million names. So an entry that joins behind
// another is also put on a list of its primary ID and question together, and
// no lookup ever walks a list.
type listKind uint8

const (
	byPrimary listKind = iota
	byQuestion
)

// A link is an entry's place on one list. An entry that is closed in the
// middle of a list stays on it until it comes first.
type link struct {
	next position // the entry's own position if it is the last
	last position // kept only in the first entry
}

// A listKey names one list.
type listKey struct {
	kind     listKind
	hash     Key
	msg      *dnsmsg.Message // gives the primary ID
	question *dnsmsg.Message // gives the question, for byQuestion; nil for none
}

func questionKey(msg, question *dnsmsg.Message, key Key) listKey {
	return listKey{byQuestion, secondary(key, question), msg, question}
}

// find returns the position of the first entry on k's list, if there is one.
func (q *queue) find(k listKey) (p position, ok bool) {
	index := &q.indexes[k.kind]
	for i := k.hash; index.used > 0 && index.isUsed(*index.slot(i)); i++ {
		if s := index.slot(i); s.hash == k.hash {
			first := q.at(s.first).msg
			if q.ids.samePrimaryID(first, k.msg) && (k.kind == byPrimary || sameQuestion(first, k.question)) {
				return s.first, true
			}
		}
	}
	return 0, false
}

// pushOpen is push for a message that waits for its partner.
func (q *queue) pushOpen(msg *dnsmsg.Message, key Key, arrival uint64, borrowed bool) {
	p := q.tail
	e := q.push(msg, borrowed)
	e.state, e.key, e.arrival = open, key, arrival
	index := &q.indexes[byPrimary]
	index.reserve()
	if _, taken := index.search(key); !taken { // nearly always, and enlist is far slower
		e.links[byPrimary] = link{next: p, last: p}
		index.insert(slot{key, p})
	} else if !q.enlist(listKey{kind: byPrimary, hash: key, msg: msg}, p, e) {
		e.byQuestion = true
		q.enlist(questionKey(msg, msg, key), p, e)
	}
}

// enlist puts an entry last on k's list, and reports whether it is also first.
func (q *queue) enlist(k listKey, p position, e *entry) bool {
	e.links[k.kind] = link{next: p, last: p}
	start, found := q.find(k)
	if !found {
		q.indexes[k.kind].reserve()
		q.indexes[k.kind].insert(slot{k.hash, p})
		return true
	}
	first := &q.at(start).links[k.kind]
	q.at(first.last).links[k.kind].next = p
	first.last = p
	return false
}

// take closes and returns the earliest open entry that msg fits and that has
// not timed out, or returns nil.
func (q *queue) take(msg *dnsmsg.Message, key Key, c *clock, timeout int64) *entry {
	index := &q.indexes[byPrimary]
	for index.used > 0 {
		i, found := index.search(key)
		if !found {
			return nil
		}
		p := index.slot(i).first
		e := q.at(p)
		if e.isAlone(p) && q.ids.samePrimaryID(e.msg, msg) && questionsFit(e.msg, msg) { // nearly always
			e.state = done
			index.remove(i)
		} else {
			if p, found = q.earliest(msg, key); !found {
				return nil
			}
			e = q.at(p)
			q.close(p, e)
		}
		if !c.passed(e, timeout) {
			return e
		}
	}
	return nil
}

// isAlone reports whether the entry at p, which is first on the list of its
// primary ID, has nothing behind it and is on no other list.
func (e *entry) isAlone(p position) bool { return e.links[byPrimary].last == p && !e.byQuestion }

func (q *queue) earliest(msg *dnsmsg.Message, key Key) (p position, ok bool) {
	if p, ok = q.find(listKey{kind: byPrimary, hash: key, msg: msg}); !ok || questionsFit(q.at(p).msg, msg) {
		return p, ok
	}
	if q.indexes[byQuestion].used == 0 {
		return 0, false
	}
	// All other candidates joined behind the first. Those with msg's question
	// fit, and those with none.
	p, ok = q.find(questionKey(msg, msg, key))
	if other, found := q.find(questionKey(msg, nil, key)); found && (!ok || other.before(p)) {
		return other, true
	}
	return p, ok
}

// close ends an open entry's wait.
func (q *queue) close(p position, e *entry) {
	e.state = done
	q.delist(byPrimary, e.key, p, e)
	if e.byQuestion {
		q.delist(byQuestion, secondary(e.key, e.msg), p, e)
	}
}

// delist moves a list's start past a closed entry, if that was first on it.
func (q *queue) delist(kind listKind, hash Key, p position, e *entry) {
	index := &q.indexes[kind]
	i, ok := index.locate(hash, p)
	if !ok {
		return
	}
	index.remove(i)
	last := e.links[kind].last
	for p != last {
		p = e.links[kind].next
		e = q.at(p)
		if e.state == open {
			e.links[kind].last = last
			index.insert(slot{hash, p})
			return
		}
	}
}
