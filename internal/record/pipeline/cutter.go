package pipeline

import (
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/record/clock"
	"github.com/dnscapd/dnscapd/matcher"
)

// A cutter decides where blocks and files end. It goes by the time of the
// items that leave the matcher, not of those that enter it, so that a file
// holds the exchanges that began in its interval.
type cutter struct {
	dispatcher *dispatcher
	output     blockOutput
	settings   *settings
	schedule   clock.Schedule
	// totals returns the statistics that only the sequencer knows, since the start.
	totals   func() cdns.Statistics
	recorded cdns.Statistics // the totals that are in blocks
	// checkpointEndsBlock is for an output that takes no unfinished blocks.
	checkpointEndsBlock bool

	started          bool
	items, malformed int  // in the present block
	unsaved          bool // something was added since the last checkpoint
}

// configure takes new settings. They are in a file's preamble, so a new file begins.
func (c *cutter) configure(s *settings) {
	c.settings, c.schedule.Interval = s, s.cdns.interval
	if c.started {
		c.rotate()
	}
}

// start begins the first file at t, unless there is one.
func (c *cutter) start(t int64) {
	if !c.started {
		c.started = true
		c.schedule.Begin(t)
		c.output.Rotate(c.settings.cdns.startingAt(t))
		c.beginBlock()
	}
}

// advance begins the files that are due at t.
func (c *cutter) advance(t int64) {
	c.start(t)
	for {
		start, due := c.schedule.Advance(t)
		if !due {
			return
		}
		c.rotateAt(start)
	}
}

func (c *cutter) rotate() { c.rotateAt(c.schedule.Now()) }

// rotateAt ends the block and the file, and begins the next ones at start.
func (c *cutter) rotateAt(start int64) {
	then := c.instruction(finish, c.schedule.EndBefore(start))
	then.next = new(c.settings.cdns.startingAt(start))
	c.dispatcher.send(then)
	c.schedule.Begin(start)
	c.unsaved = false
	c.beginBlock()
}

func (c *cutter) beginBlock() {
	c.items, c.malformed = 0, 0
	c.dispatcher.beginJob(c.settings, c.schedule.Now())
}

func (c *cutter) endBlock() {
	c.dispatcher.send(c.instruction(finish, c.schedule.Now()))
	c.beginBlock()
}

func (c *cutter) addItem(it matcher.Item) {
	if max(c.items, c.malformed) >= c.settings.cfg.CDNS.BlockItems {
		c.endBlock()
	}
	if it.Malformed != nil {
		c.malformed++
	} else {
		c.items++
	}
	c.unsaved = true
	c.dispatcher.addItem(it)
}

// addEvent takes an event, which has no time of its own; now is that of the input.
func (c *cutter) addEvent(e dnsmsg.Event, now int64) {
	c.start(now)
	c.unsaved = true
	c.dispatcher.addEvent(e)
}

// checkpoint has all that was added put on the disk, unless it is there.
func (c *cutter) checkpoint() {
	if !c.unsaved && c.totals() == c.recorded {
		return
	}
	c.unsaved = false
	if c.checkpointEndsBlock {
		c.endBlock()
	} else {
		c.dispatcher.send(c.instruction(checkpoint, c.schedule.Now()))
	}
}

// stop ends the last block; now is the time of the input.
func (c *cutter) stop(now int64) {
	c.start(now)
	c.dispatcher.send(c.instruction(finish, max(c.schedule.Now(), now)))
	c.dispatcher.close()
}

func (c *cutter) instruction(a action, end int64) instruction {
	now, before := c.totals(), c.recorded
	c.recorded = now
	return instruction{action: a, end: end, statistics: cdns.Statistics{
		ProcessedMessages: now.ProcessedMessages - before.ProcessedMessages,
		DiscardedOpcode:   now.DiscardedOpcode - before.DiscardedOpcode,
		Packets:           now.Packets - before.Packets,
		NonDNSPackets:     now.NonDNSPackets - before.NonDNSPackets,
		Drops:             now.Drops - before.Drops,
	}}
}
