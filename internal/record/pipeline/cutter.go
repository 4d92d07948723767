package pipeline

import (
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/matcher"
)

// A job is one block's worth of parcels. The encoder makes more than one block
// of it only when a block runs out of memory or spans an hour.
type job struct {
	settings *settings
	start    int64 // of the collection period
	parcels  chan *parcel
	// turn is closed when the previous job has written all, and done when this one has.
	turn <-chan struct{}
	done chan struct{}
}

// A cutter packs the sequencer's items into parcels, and the parcels into jobs.
type cutter struct {
	output  output
	board   *board
	jobs    chan *job
	parcels *pool[parcel]

	job              *job // nil between jobs
	parcel           *parcel
	items, malformed int // in job
	lastDone         chan struct{}
	// unsaved says that something was added since the last keepSafe.
	unsaved bool
}

func newCutter(b budget, out output, board *board) *cutter {
	c := &cutter{
		output:   out,
		board:    board,
		jobs:     make(chan *job, b.parcels),
		parcels:  newPool(b.parcels, newParcel),
		lastDone: make(chan struct{}),
	}
	close(c.lastDone)
	return c
}

// begin starts a job, whose collection period starts at start.
func (c *cutter) begin(s *settings, start int64) {
	// The channel has room for every parcel there is, so only the pool makes
	// the sequencer wait.
	c.job = &job{s, start, make(chan *parcel, cap(c.parcels.lent)), c.lastDone, make(chan struct{})}
	c.lastDone, c.items, c.malformed = c.job.done, 0, 0
	c.parcel = c.parcels.get()
	c.jobs <- c.job
}

// full reports whether the job has a block's worth of items.
func (c *cutter) full() bool { return max(c.items, c.malformed) >= c.job.settings.cfg.CDNS.BlockItems }

func (c *cutter) addItem(it matcher.Item) {
	first := it.First()
	if it.Query != nil && it.Response != nil {
		c.makeRoom(len(first.Data) + len(it.Response.Data))
		c.parcel.add(first, true)
		c.parcel.add(it.Response, false)
	} else {
		c.makeRoom(len(first.Data))
		c.parcel.add(first, false)
	}
	if it.Malformed != nil {
		c.malformed++
	} else {
		c.items++
	}
}

func (c *cutter) addEvent(e dnsmsg.Event) {
	c.makeRoom(0)
	c.parcel.events = append(c.parcel.events, e)
}

func (c *cutter) makeRoom(size int) {
	if c.unsaved = true; !c.parcel.fits(size) {
		c.send(instruction{})
	}
}

// send hands the parcel to the job's encoder, with what to do after it.
func (c *cutter) send(then instruction) {
	c.parcel.then = then
	c.job.parcels <- c.parcel
	if then.action == finish {
		close(c.job.parcels)
		c.job, c.parcel = nil, nil
		return
	}
	c.parcel = c.parcels.get()
}

// close lets the encoders end. No job may be open.
func (c *cutter) close() { close(c.jobs) }
