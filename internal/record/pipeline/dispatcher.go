package pipeline

import (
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
	round    *round // holds the items that come, or is nil if they must be copied
	lastDone chan struct{}
}

func newDispatcher(batches int) *dispatcher {
	d := &dispatcher{jobs: make(chan *job, batches), batches: newPool(batches, newItemBatch), lastDone: make(chan struct{})}
	close(d.lastDone)
	return d
}

// beginJob starts a job, whose collection period starts at start.
func (d *dispatcher) beginJob(s *settings, start int64) {
	// The channel has room for every batch there is, so only the pool makes
	// the sequencer wait.
	batches := make(chan *itemBatch, cap(d.batches.lent))
	d.job = &job{settings: s, start: start, batches: batches, turn: d.lastDone, done: make(chan struct{})}
	d.lastDone = d.job.done
	d.batch = d.batches.get()
	d.jobs <- d.job
}

// lend says which round holds the next items, if any does.
func (d *dispatcher) lend(r *round) { d.round = r }

func (d *dispatcher) addItem(it matcher.Item) {
	if d.round == nil {
		size := len(it.First().Data)
		if it.Query != nil && it.Response != nil {
			size += len(it.Response.Data)
		}
		d.makeRoom(size)
		d.batch.addCopy(it)
		return
	}
	if d.batch.round != d.round {
		// With one round in a batch, the unsent batch cannot exhaust their pool.
		d.handOver()
		d.batches.trim(cap(d.round.pool.lent)) // and the rounds need no more batches than that
		d.round.hold()
		d.batch.round = d.round
	}
	d.batch.items = append(d.batch.items, it)
}

func (d *dispatcher) addEvent(e dnsmsg.Event) {
	d.makeRoom(0)
	d.batch.events = append(d.batch.events, e)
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
