package reassembly

import (
	"time"
	"unsafe"
)

// A table holds state by key, each entry in one of its owner's queues. Go's
// maps are seeded, which matters as senders choose the keys.
type table[K comparable, V any] struct {
	entries  map[K]*tableEntry[K, V]
	spare    []*tableEntry[K, V]
	maxSpare int
}

type tableEntry[K comparable, V any] struct {
	older, newer *tableEntry[K, V]
	queue        *queue[K, V]
	since        int64 // when it joined the queue
	key          K
	value        V
}

// A queue lists the entries that share a time-out, oldest first.
type queue[K comparable, V any] struct {
	oldest, newest *tableEntry[K, V]
	length         int
	timeout        time.Duration
}

func (t *table[K, V]) init(memoryLimit int) {
	t.entries = make(map[K]*tableEntry[K, V])
	t.maxSpare = memoryLimit / 16 / t.entrySize()
}

// entrySize estimates what an entry costs, in a map that has just doubled.
func (t *table[K, V]) entrySize() int {
	var e tableEntry[K, V]
	return int(unsafe.Sizeof(e) + 3*(unsafe.Sizeof(e.key)+unsafe.Sizeof(&e)))
}

func (t *table[K, V]) size() int { return len(t.entries) * t.entrySize() }

// add makes an entry with a zero value, in no queue yet.
func (t *table[K, V]) add(key K) *tableEntry[K, V] {
	var e *tableEntry[K, V]
	if last := len(t.spare) - 1; last >= 0 {
		e, t.spare[last], t.spare = t.spare[last], nil, t.spare[:last]
	} else {
		e = new(tableEntry[K, V])
	}
	e.key = key
	t.entries[key] = e
	return e
}

func (t *table[K, V]) remove(e *tableEntry[K, V]) {
	e.leave()
	delete(t.entries, e.key)
	if len(t.spare) < t.maxSpare {
		*e = tableEntry[K, V]{}
		t.spare = append(t.spare, e)
	}
}

// push makes e the newest of q, wherever it was.
func (q *queue[K, V]) push(e *tableEntry[K, V], now int64) {
	e.leave()
	e.queue, e.since, e.older = q, now, q.newest
	if q.newest != nil {
		q.newest.newer = e
	} else {
		q.oldest = e
	}
	q.newest = e
	q.length++
}

// overdue reports whether the oldest entry has timed out.
func (q *queue[K, V]) overdue(now int64) bool {
	return q.oldest != nil && now-q.oldest.since >= int64(q.timeout)
}

func (e *tableEntry[K, V]) leave() {
	q := e.queue
	if q == nil {
		return
	}
	if e.older != nil {
		e.older.newer = e.newer
	} else {
		q.oldest = e.newer
	}
	if e.newer != nil {
		e.newer.older = e.older
	} else {
		q.newest = e.older
	}
	q.length--
	e.older, e.newer, e.queue = nil, nil, nil
}
