package pipeline

import (
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/matcher"
)

// A recorder decides where blocks and files end. It goes by the time of the
// items that leave the matcher, not of those that enter it, so that a file
// holds the exchanges that began in its interval.
type recorder struct {
	*cutter
	settings *settings
	live     bool
	// rotates is false for an output that is one file.
	rotates bool
	// totals returns the statistics that only the sequencer knows, since the start.
	totals   func() cdns.Statistics
	recorded cdns.Statistics // the totals that are in blocks

	schedule schedule
	started  bool
	now      int64 // the latest time that has left the matcher
}

// configure takes new settings. They are in a file's preamble, so a new file begins.
func (r *recorder) configure(s *settings) {
	r.settings = s
	interval, catchUp := s.cdns.interval, time.Duration(0)
	// Items that were overtaken leave the matcher this much late.
	lateness := s.cfg.Matcher.QueryTimeout
	if !r.rotates {
		interval = 0
	}
	if r.live {
		catchUp = lateness + time.Minute
	}
	r.schedule.configure(interval, lateness, catchUp)
	if r.started {
		r.rotate(r.now)
	}
}

// start begins the first file at t, unless there is one.
func (r *recorder) start(t int64) {
	if !r.started {
		r.started, r.now = true, t
		r.schedule.begin(t)
		r.output.Rotate(r.settings.cdns.startingAt(t))
		r.begin(r.settings, t)
	}
}

// pass tells that all items from before t have been added.
func (r *recorder) pass(t int64) {
	r.start(t)
	for {
		start, due := r.schedule.due(t)
		if !due {
			break
		}
		r.rotate(start)
	}
	if t > r.now || r.now-t > r.schedule.lateness {
		r.now = t
	}
}

// rotate ends the block and the file, and begins the next ones at start.
func (r *recorder) rotate(start int64) {
	then := r.instruction(finish)
	then.next = new(r.settings.cdns.startingAt(start))
	if start <= r.schedule.end {
		then.end = max(then.end, start)
	}
	r.send(then)
	r.schedule.begin(start)
	r.now, r.unsaved = start, false
	r.begin(r.settings, start)
}

func (r *recorder) record(it matcher.Item) {
	if r.full() {
		r.send(r.instruction(finish))
		r.begin(r.settings, r.now)
	}
	r.addItem(it)
}

// recordEvent takes an event, which has no time of its own; now is that of the input.
func (r *recorder) recordEvent(e dnsmsg.Event, now int64) {
	r.start(now)
	r.addEvent(e)
}

// save has all that was recorded put on the disk, unless it is there.
func (r *recorder) save() {
	if r.unsaved || r.totals() != r.recorded {
		r.send(r.instruction(keepSafe))
		r.unsaved = false
	}
}

// stop ends the last block; now is the time of the input.
func (r *recorder) stop(now int64) {
	r.start(now)
	r.now = max(r.now, now)
	r.send(r.instruction(finish))
	r.close()
}

func (r *recorder) instruction(a action) instruction {
	now, before := r.totals(), r.recorded
	r.recorded = now
	return instruction{action: a, end: r.now, statistics: cdns.Statistics{
		ProcessedMessages: now.ProcessedMessages - before.ProcessedMessages,
		DiscardedOpcode:   now.DiscardedOpcode - before.DiscardedOpcode,
		Packets:           now.Packets - before.Packets,
		NonDNSPackets:     now.NonDNSPackets - before.NonDNSPackets,
		Drops:             now.Drops - before.Drops,
	}}
}
