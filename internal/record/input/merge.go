package input

import (
	"container/heap"
	"math"
)

const (
	// A merged batch is full at either bound, like one that a file gives.
	batchBytes   = 512 << 10
	batchEntries = 2048

	// The files that overlap in time share these.
	maxDescriptors     = 16
	portionMemory      = 8 << 20
	decompressorMemory = 64 << 20

	// A portion is what one of those files reads at a time.
	minPortion, maxPortion = 4 << 10, 64 << 10
)

// A merger takes the entries of files in the order of their times, and those of
// one file in that file's order. A file is open only from its first time to its last.
type merger struct {
	queue queue
	// ended is told of each file after its last entry, before it is closed.
	ended func(*file, error)

	started, descriptors, memory int // of the cursors that are being read
	spill                        spillFile
	scratch, spare               batch
}

// read adds the next entries to an empty batch. It may add none, though files remain.
func (m *merger) read(out batch) {
	size, untouched := 0, true
	for len(m.queue) > 0 && size < batchBytes && out.len() < batchEntries {
		c := m.queue[0]
		switch left := c.left(); {
		case !c.started:
			c.end = m.start(c)
		case left > 0 && c.time() <= m.queue.secondDue():
			if out.len() > 0 && out.hasFrames() != c.held.hasFrames() {
				return // a batch has no order between its two kinds
			}
			size += out.add(c.held, c.next)
			c.next++
			untouched = false
		case left > 1, left == 1 && c.end != nil:
			c.due = c.time()
			heap.Fix(&m.queue, 0)
		case c.end != nil:
			m.finish(c)
		case left > 0 || m.started > 1:
			m.readPortion(c, out)
			untouched = false
		case !untouched || m.readAlone(c, out):
			return
		default:
			untouched = false
		}
	}
}

// readAlone reads straight into out, which spares a file that overlaps no other
// all copying. It reports whether the entries could stay there.
func (m *merger) readAlone(c *cursor, out batch) bool {
	c.end = c.read(out, math.MaxInt)
	if len(m.queue) == 1 || out.endsBy(m.queue.secondDue()) {
		return true
	}
	m.hold(c, out)
	m.scratch.reset()
	m.scratch.addLosses(out)
	out.reset()
	out.addLosses(m.scratch)
	return false
}

func (m *merger) readPortion(c *cursor, out batch) {
	c.end = c.read(m.scratch, min(max(portionMemory/m.started, minPortion), maxPortion))
	m.hold(c, m.scratch)
	out.addLosses(m.scratch)
}

// hold copies entries behind those that c has left.
func (m *merger) hold(c *cursor, entries batch) {
	m.spare.reset()
	for i := range c.left() {
		m.spare.add(c.held, c.next+i)
	}
	for i := range entries.len() {
		m.spare.add(entries, i)
	}
	c.held, m.spare, c.next = m.spare, c.held, 0
}

// start opens a file that is due. A stream is open already.
func (m *merger) start(c *cursor) error {
	c.started, c.held = true, newBatch()
	m.started++
	if c.info == nil {
		return nil
	}
	if m.descriptors < maxDescriptors {
		c.hasDescriptor = true
		m.descriptors++
	}
	if err := c.open(c.hasDescriptor); err != nil {
		return err
	}
	if m.memory+c.memory > decompressorMemory {
		c.spilled = true
		return c.spill(&m.spill)
	}
	c.hasMemory = true
	m.memory += c.memory
	return nil
}

// finish takes the cursor on top out of the queue.
func (m *merger) finish(c *cursor) {
	heap.Pop(&m.queue)
	m.ended(c.file, c.end)
	c.close()
	c.held = batch{}
	m.started--
	if c.hasDescriptor {
		m.descriptors--
	}
	if c.hasMemory {
		m.memory -= c.memory
	}
	if c.spilled {
		m.spill.release()
	}
}
