package pipeline

import (
	"sync/atomic"
	"time"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/internal/record/clock"
	"github.com/dnscapd/dnscapd/internal/record/diagnosis"
	"github.com/dnscapd/dnscapd/internal/record/dnstap"
)

const (
	// flushEarly covers the time by which ticks and the capture's clock lag, so
	// that flush_interval is an upper bound.
	flushEarly = 400 * time.Millisecond
	// slowQuery is the age from which an open query may not keep the finished
	// items behind it out of a checkpoint. Younger ones keep their order.
	slowQuery = int64(250 * time.Millisecond)
	// handOverEvery is how often the encoders, which count items by zone, get a
	// batch that is not full.
	handOverEvery = 100 * time.Millisecond
)

// liveState is what the sequencer needs only in a live capture.
type liveState struct {
	rotateNow      atomic.Bool
	lastCheckpoint time.Time
	lastHandOver   time.Time

	socket  *dnstap.Server // nil without one
	records dnstap.Batch
	// socketClock follows the servers' times, and last moved at socketMoved.
	socketClock clock.Clock
	socketMoved time.Time

	monitor       *diagnosis.Monitor
	lastDiagnosis time.Time
	interfaces    *capture.Live // nil for dnstap alone
}

// tick does what is due by the time. A live source delivers a batch several
// times a second, empty if need be, and all frames from before captured are in.
func (s *sequencer) tick(captured int64, framesGaveTime bool) {
	live, now := s.live, time.Now()
	// Frames may be well ahead of captured, so it shows a step only without them.
	if captured != 0 && (!framesGaveTime || !s.clock.IsStep(captured)) {
		s.advance(captured)
	}
	// No query may time out while its response waits at the socket.
	s.readSocket()
	serverTime := live.socketClock.Now()
	if serverTime != 0 {
		serverTime += int64(time.Since(live.socketMoved))
		s.dnstapMatcher.Advance(serverTime)
	}

	if live.rotateNow.Swap(false) {
		s.rotate()
	}
	interval := s.settings.cfg.CDNS.FlushInterval
	if interval > 0 && now.Sub(live.lastCheckpoint) >= max(interval-flushEarly, interval/2) {
		live.lastCheckpoint = now
		s.checkpoint(serverTime)
	}
	if now.Sub(live.lastHandOver) >= handOverEvery {
		live.lastHandOver = now
		s.cutter.dispatcher.handOver()
	}
	if s.settings.roles != nil {
		s.settings.roles.Tick(now)
	}
	s.diagnose(now)
}

// advance runs the timeouts and begins the files that are due at now.
func (s *sequencer) advance(now int64) {
	s.observe(now)
	s.packetMatcher.Advance(now)
	for _, out := range s.frameOutputs {
		out.Advance(now)
	}
	// A file stays open for the exchanges that began in its interval.
	if oldest, waiting := s.packetMatcher.Oldest(); waiting {
		now = min(now, oldest)
	}
	s.cutter.advance(now)
}

func (s *sequencer) rotate() {
	s.cutter.rotate()
	for _, out := range s.frameOutputs {
		out.Rotate()
	}
}

// checkpoint has all finished items put on the disk.
func (s *sequencer) checkpoint(serverTime int64) {
	s.packetMatcher.Overtake(s.clock.Now() - slowQuery)
	s.dnstapMatcher.Overtake(serverTime - slowQuery)
	s.cutter.checkpoint()
	for _, out := range s.frameOutputs {
		out.Checkpoint()
	}
}

// readSocket takes the dnstap records that have come.
func (s *sequencer) readSocket() {
	live := s.live
	if live.socket == nil {
		return
	}
	live.socket.Take(&live.records)
	live.socketClock.Tolerance = s.clock.Tolerance
	before := live.socketClock.Now()
	s.addRecords(&live.records, func(t int64) {
		if step, stepped := live.socketClock.Observe(t); stepped {
			s.stepMatcher(s.dnstapMatcher, step)
		}
	})
	if live.socketClock.Now() != before {
		live.socketMoved = time.Now()
	}
}
