package input

import (
	"hash/crc32"
	"math"
)

// A cursor is a file's place in the merge.
type cursor struct {
	*file
	position int // among the inputs, which decides between equal times
	// due is no later than the time of the next entry.
	due int64

	held batch // read from the file; those before next have been passed on
	next int
	end  error // what the file gave after held, if it has ended

	// What it has taken of the merger's shares.
	started, hasDescriptor, hasMemory, spilled bool
}

// left returns how many entries are held and not passed on.
func (c *cursor) left() int {
	if c.held.frames == nil {
		return 0
	}
	return c.held.len() - c.next
}

// time returns that of the next entry, or of the one after it if that is earlier.
// So one stray time in the future does not hold back the rest of its file.
func (c *cursor) time() int64 {
	t := c.held.time(c.next)
	if c.left() > 1 {
		return min(t, c.held.time(c.next+1))
	}
	return t
}

// A beginning is what the first two entries of a file say of it.
type beginning struct {
	due      int64  // math.MaxInt64 if there are none
	checksum uint32 // of their data
}

// readBeginning reads the start of an open file. Any damage shows again when the
// file is read in its turn.
func readBeginning(f *file, scratch batch) beginning {
	var err error
	b, seen := beginning{due: math.MaxInt64}, 0
	for seen < 2 && err == nil {
		err = f.read(scratch, minPortion)
		for i := 0; i < scratch.len() && seen < 2; i++ {
			b.due = min(b.due, scratch.time(i))
			b.checksum = crc32.Update(b.checksum, crc32.IEEETable, scratch.data(i))
			seen++
		}
	}
	return b
}

// A queue is a [container/heap] of cursors, the first due on top.
type queue []*cursor

func (q queue) Len() int      { return len(q) }
func (q queue) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q *queue) Push(c any)   { *q = append(*q, c.(*cursor)) }

func (q queue) Less(i, j int) bool {
	return q[i].due < q[j].due || q[i].due == q[j].due && q[i].position < q[j].position
}

func (q *queue) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}

// secondDue returns when the first of the cursors below the top is due.
func (q queue) secondDue() int64 {
	due := int64(math.MaxInt64)
	for _, child := range q[1:min(len(q), 3)] {
		due = min(due, child.due)
	}
	return due
}
