package spool

import (
	"bytes"
	"slices"
	"sync"
	"time"
)

const (
	// maxOps bounds the queue's length, whatever the size of its data.
	maxOps = 4096
	// maxSpares bounds the buffers that are kept for reuse.
	maxSpares = 8
	// patience is how long a full queue may hold up a caller that must not wait.
	patience = 250 * time.Millisecond
)

type opKind uint8

const (
	opRotate opKind = iota
	opAppend
	opFlush
	opCheck
)

// An op is one call on its way to the disk.
type op struct {
	kind  opKind
	file  *File // for opRotate
	chunk Chunk
}

// A queue carries ops from the caller to the disk, in order. The caller closes it.
type queue struct {
	limit int
	wait  bool

	mu       sync.Mutex
	changed  sync.Cond
	ops      []op
	unserved int // counts ops, and the one that is being served
	bytes    int // held by those
	spares   [][]byte
	closed   bool
	aborted  bool // the open file is not to be kept
	stalled  bool // a caller has given up, and no op was served since
}

func newQueue(limit int, wait bool) *queue {
	q := &queue{limit: limit, wait: wait}
	q.changed.L = &q.mu
	return q
}

func (q *queue) putRotate(f File) {
	f.Header, f.Trailer = bytes.Clone(f.Header), bytes.Clone(f.Trailer)
	f.Policy.OnClose = slices.Clone(f.Policy.OnClose)
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.hasRoom(0) {
		// Chunks must not land in a file with another header, so this op has to go
		// in. As nothing else can, at most one lies beyond the bound.
		q.dropLast(opRotate)
	}
	q.push(op{kind: opRotate, file: &f})
}

// putCheck does nothing while the disk has other work.
func (q *queue) putCheck() {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.unserved == 0 && !q.closed {
		q.push(op{kind: opCheck})
	}
}

// putChunk reports whether there was room.
func (q *queue) putChunk(kind opKind, c Chunk) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if kind == opFlush {
		q.dropLast(opFlush)
	}
	if !q.hasRoom(len(c.Data)) {
		return false
	}
	c.Data = append(q.spare(len(c.Data)), c.Data...)
	q.push(op{kind: kind, chunk: c})
	return true
}

// hasRoom waits a moment for a disk that is only busy, but not again for one
// that has done nothing since the last wait.
func (q *queue) hasRoom(size int) bool {
	var timer *time.Timer
	for q.unserved >= maxOps || size > 0 && q.bytes > 0 && q.bytes+size > q.limit {
		if q.stalled {
			return false
		}
		if !q.wait && timer == nil {
			timer = time.AfterFunc(patience, q.giveUp)
			defer timer.Stop()
		}
		q.changed.Wait()
		if timer != nil {
			timer.Reset(patience)
		}
	}
	return true
}

func (q *queue) giveUp() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.stalled = true
	q.changed.Broadcast()
}

// spare returns an empty buffer for size bytes. One that is far too large is
// not used, so that the limit holds for memory too.
func (q *queue) spare(size int) []byte {
	for i, b := range q.spares {
		if size <= cap(b) && cap(b) <= 2*size {
			q.spares = slices.Delete(q.spares, i, i+1)
			return b[:0]
		}
	}
	return make([]byte, 0, size+size/4)
}

func (q *queue) push(o op) {
	q.ops = append(q.ops, o)
	q.unserved++
	q.bytes += cap(o.chunk.Data)
	q.changed.Broadcast()
}

func (q *queue) dropLast(kind opKind) {
	if last := len(q.ops) - 1; last >= 0 && q.ops[last].kind == kind {
		q.release(q.ops[last])
		q.ops = slices.Delete(q.ops, last, last+1)
	}
}

func (q *queue) release(o op) {
	b := o.chunk.Data
	q.unserved--
	q.bytes -= cap(b)
	if cap(b) == 0 {
		return
	}
	q.spares = append(q.spares, b)
	held := q.bytes
	for _, spare := range q.spares {
		held += cap(spare)
	}
	for len(q.spares) > maxSpares || len(q.spares) > 1 && held > q.limit {
		held -= cap(q.spares[0])
		q.spares = slices.Delete(q.spares, 0, 1)
	}
}

// next waits for an op, which is valid until done. It reports false once the
// queue is closed and empty.
func (q *queue) next() (o op, ok bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(q.ops) == 0 {
		if q.closed {
			return o, false
		}
		q.changed.Wait()
	}
	o = q.ops[0]
	q.ops = slices.Delete(q.ops, 0, 1)
	return o, true
}

// done takes back what next returned, and reports whether the queue is empty.
func (q *queue) done(o op) (empty bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.release(o)
	q.stalled = false
	q.changed.Broadcast()
	return q.unserved == 0
}

func (q *queue) isAborted() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.aborted
}

func (q *queue) close(aborted bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.closed, q.aborted = true, aborted
	q.changed.Broadcast()
}

// discard empties the queue, and returns what its appended chunks held.
func (q *queue) discard() (lost Contents) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, o := range q.ops {
		if o.kind == opAppend {
			lost.add(o.chunk.Contents)
		}
		q.release(o)
	}
	q.ops = nil
	return lost
}
