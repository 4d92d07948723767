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
	jobs    chan *job
	batches *pool[itemBatch]

	job      *job // nil between jobs
	batch    *itemBatch
	lastDone chan struct{}
	// inputs are the batches that a borrowed item may lie in, oldest first.
	inputs []*inputBatch
}

func newDispatcher(b budget) *dispatcher {
	d := &dispatcher{jobs: make(chan *job, b.waitingJobs), batches: newPool(b.itemBatches, newItemBatch), lastDone: make(chan struct{})}
	close(d.lastDone)
	return d
}

// beginJob starts a job, whose collection period starts at start.
func (d *dispatcher) beginJob(s *settings, start int64) {
	// The channel has room for every batch there is, so within a job only the
	// pool makes the sequencer wait.
	batches := make(chan *itemBatch, cap(d.batches.lent))
	d.job = &job{settings: s, start: start, batches: batches, turn: d.lastDone, done: make(chan struct{})}
	d.lastDone = d.job.done
	d.batch = d.batches.get()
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
	if it.Borrowed {
		d.makeRoom(0)
		d.batch.borrows = true
	} else {
		size := len(it.First().Data)
		if it.Query != nil && it.Response != nil {
			size += len(it.Response.Data)
		}
		d.makeRoom(size)
		it = d.batch.store.keep(it)
	}
	d.batch.items = append(d.batch.items, it)
}

func (d *dispatcher) addEvent(e dnsmsg.Event) {
	d.makeRoom(0)
	d.batch.events = append(d.batch.events, placedEvent{e, len(d.batch.items)})
}

func (d *dispatcher) makeRoom(size int) {
	if !d.batch.fits(size) {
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
	d.job.batches <- d.batch
	if then.action == finish {
		close(d.job.batches)
		d.job, d.batch = nil, nil
		return
	}
	d.batch = d.batches.get()
}

// close lets the encoders end. No job may be open.
func (d *dispatcher) close() { close(d.jobs) }
