package pipeline

import (
	"slices"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/matcher"
)

// A job is one block's worth of items. The encoder makes more than one block
// of it only when a block runs out of memory or spans an hour.
type job struct {
	settings *settings
	start    int64 // of the collection period
	batches  chan *itemBatch
	// turn is closed when the previous job has written all, and done when this one has.
	turn <-chan struct{}
	done chan struct{}
}

// A dispatcher hands jobs to the encoders, and puts each job's items into batches.
type dispatcher struct {
	jobs chan *job
	// sent has the batches that are not yet back, oldest first. They come back in
	// that order, since a page may hold the items of several.
	sent, idle []*itemBatch
	maxBatches int

	job      *job // nil between jobs
	batch    *itemBatch
	lastDone chan struct{}
	// inputs are the batches that a borrowed item may lie in, oldest first.
	inputs []*inputBatch
}

func newDispatcher(b budget) *dispatcher {
	d := &dispatcher{jobs: make(chan *job, b.waitingJobs), maxBatches: b.itemBatches, lastDone: make(chan struct{})}
	close(d.lastDone)
	return d
}

// beginJob starts a job, whose collection period starts at start.
func (d *dispatcher) beginJob(s *settings, start int64) {
	// The channel has room for every batch there is, so within a job only
	// nextBatch makes the sequencer wait.
	batches := make(chan *itemBatch, d.maxBatches)
	d.job = &job{settings: s, start: start, batches: batches, turn: d.lastDone, done: make(chan struct{})}
	d.lastDone = d.job.done
	d.batch = d.nextBatch()
	d.jobs <- d.job
}

// holdInput takes a batch whose messages may come as borrowed items.
func (d *dispatcher) holdInput(b *inputBatch) {
	b.hold()
	d.inputs = append(d.inputs, b)
}

// releaseInputs says that only the latest of them still may.
func (d *dispatcher) releaseInputs(latest int) {
	unneeded := len(d.inputs) - latest
	if unneeded > 0 && d.batch != nil && d.batch.borrows {
		d.handOver()
	}
	for _, input := range d.inputs[:unneeded] {
		input.release()
	}
	d.inputs = slices.Delete(d.inputs, 0, unneeded)
}

func (d *dispatcher) addItem(it matcher.Item) {
	d.makeRoom()
	d.batch.borrows = d.batch.borrows || it.Borrowed
	d.batch.items = append(d.batch.items, it)
}

func (d *dispatcher) addEvent(e dnsmsg.Event) {
	d.makeRoom()
	d.batch.events = append(d.batch.events, placedEvent{e, len(d.batch.items)})
}

// retire takes a matcher's page that no later item will use.
func (d *dispatcher) retire(page matcher.Page) {
	if d.batch == nil { // there has been no item yet
		page.Free()
		return
	}
	d.makeRoom()
	d.batch.retired = append(d.batch.retired, page)
}

func (d *dispatcher) makeRoom() {
	if d.batch.isFull() {
		d.send(instruction{action: none})
	}
}

// handOver sends the items that wait for their batch to fill.
func (d *dispatcher) handOver() {
	if d.batch != nil && len(d.batch.items) > 0 {
		d.send(instruction{action: none})
	}
}

// send hands the batch to the job's encoder, with what to do after it.
func (d *dispatcher) send(then instruction) {
	if d.batch.borrows {
		for _, input := range d.inputs {
			input.hold()
		}
		d.batch.inputs = append(d.batch.inputs, d.inputs...)
	}
	d.batch.then = then
	d.sent = append(d.sent, d.batch)
	d.job.batches <- d.batch
	if then.action == finish {
		close(d.job.batches)
		d.job, d.batch = nil, nil
		return
	}
	d.batch = d.nextBatch()
}

// nextBatch takes back the batches that it can, and waits for one if all are out.
func (d *dispatcher) nextBatch() *itemBatch {
	for len(d.sent) == d.maxBatches || len(d.sent) > 0 && len(d.sent[0].done) > 0 {
		b := d.sent[0]
		<-b.done
		b.reset()
		d.sent, d.idle = slices.Delete(d.sent, 0, 1), append(d.idle, b)
	}
	if len(d.idle) == 0 {
		return newItemBatch()
	}
	b := d.idle[len(d.idle)-1]
	d.idle = d.idle[:len(d.idle)-1]
	return b
}

// close lets the encoders end. No job may be open.
func (d *dispatcher) close() { close(d.jobs) }
