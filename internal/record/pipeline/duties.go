package pipeline

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/dnscapd/dnscapd/internal/record/dnstap"
)

const (
	// flushEarly covers the time by which ticks and the capture's clock lag, so
	// that flush_interval is an upper bound.
	flushEarly = 400 * time.Millisecond
	// warnEvery is the least time between two warnings of one kind.
	warnEvery = 10 * time.Second
)

// daemonDuties is what the sequencer does by the clock in a live capture. A
// source delivers a batch several times a second, empty if need be.
type daemonDuties struct {
	log       *slog.Logger
	rotateNow atomic.Bool
	lastSave  time.Time
	packetLog *packetLog // nil without pcapng

	server     *dnstap.Server // nil without a socket
	reports    dnstap.Batch
	reportTime int64     // by the clock of the server that reported last
	reportedAt time.Time // by ours

	drops, earlyTimeouts risingCounter
	filterWarning        sync.Once
}

func (d *daemonDuties) tick(q *sequencer, b *batch) {
	now, clock := time.Now(), b.frames.Clock
	if clock != 0 {
		q.inputTime = clock
		q.assembler.Advance(clock, q)
		q.packets.Advance(clock)
		if oldest, waiting := q.packets.Oldest(); waiting {
			clock = min(clock, oldest)
		}
		q.pass(clock)
	}
	if quiet := now.Sub(d.reportedAt); d.reportTime != 0 && quiet > idleTick {
		q.reports.Advance(d.reportTime + int64(quiet))
	}

	rotate := d.rotateNow.Swap(false)
	if rotate {
		q.rotate(q.now)
	}
	interval := q.settings.cfg.CDNS.FlushInterval
	save := interval > 0 && now.Sub(d.lastSave) >= max(interval-flushEarly, interval/2)
	if save {
		d.lastSave = now
		q.save()
	}
	if d.packetLog != nil {
		d.packetLog.add(b, rotate, save)
	}

	d.drops.report(d.log, "packets were dropped: the capture is not keeping up", q.traffic.Drops)
	d.earlyTimeouts.report(d.log, "queries timed out early, for want of memory", q.traffic.Matcher.EarlyTimeouts)
}

// reportsReady returns nil, which never signals, unless dnstap is served.
func (d *daemonDuties) reportsReady() <-chan struct{} {
	if d == nil || d.server == nil {
		return nil
	}
	return d.server.Ready()
}

func (d *daemonDuties) takeReports(q *sequencer) {
	d.server.Take(&d.reports)
	if messages := d.reports.Messages; len(messages) > 0 {
		d.reportTime, d.reportedAt = messages[len(messages)-1].Time, time.Now()
	}
	q.addReports(&d.reports)
}

func (d *daemonDuties) finish(q *sequencer) {
	if d.server != nil {
		d.takeReports(q)
	}
	if d.packetLog != nil {
		d.packetLog.close()
	}
}

// A risingCounter warns that a counter has risen, at most every warnEvery.
type risingCounter struct {
	reported uint64
	limit    rate.Sometimes
}

func (c *risingCounter) report(log *slog.Logger, message string, total uint64) {
	if total == c.reported {
		return
	}
	c.limit.Interval = warnEvery
	c.limit.Do(func() {
		log.Warn(message, "new", total-c.reported, "total", total)
		c.reported = total
	})
}
