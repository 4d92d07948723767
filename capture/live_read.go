//go:build linux

package capture

import (
	"io"
	"math"
	"time"
)

const (
	// idleInterval is how long Read waits for a packet.
	idleInterval = 180 * time.Millisecond
	// settleTime is allowed for a packet to get from its timestamp to its ring.
	settleTime = 10 * time.Millisecond
	// overdue is far longer than the kernel keeps an unfinished block.
	overdue = time.Second

	// Waking all stages for each ring block costs more than the block's packets
	// do. So under load Read lets the ring fill for a nap, at most as long as
	// 16 Gbit/s would take to fill it.
	fastestFill = 2 << 20 // bytes in a millisecond
	maxNap      = 30 * time.Millisecond
	busyFrames  = 100
)

// merge is what Read remembers from call to call.
type merge struct {
	pause time.Duration // the longest that the next Read waits
	busy  bool          // the next Read naps instead
	burst int           // frames since Read last waited
	ready []*tap        // those with a packet in hand
}

// Read replaces b's contents with the next frames of all interfaces, merged by
// time. It returns within 200 ms, with no frames if there are none.
func (l *Live) Read(b *Batch) error {
	b.Reset()
	b.reserve()
	switch {
	case l.merge.busy:
		time.Sleep(min(time.Duration(l.options.BufferSize/fastestFill)*time.Millisecond, maxNap))
	case l.merge.pause > 0:
		l.waiter.wait(l.merge.pause)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	now := time.Now() // before the counters: what they lack came later
	l.count()
	l.fill(b, now)
	b.Drops, l.unreported = l.unreported, 0
	if open := l.plan(b); !open && len(b.Frames) == 0 && b.Drops == 0 {
		return io.EOF
	}
	return nil
}

// fill moves packets to b in time order, for as long as no tap can still come
// up with an earlier one.
func (l *Live) fill(b *Batch, now time.Time) {
	m := &l.merge
	m.ready = m.ready[:0]
	horizon := int64(math.MaxInt64)
	for _, t := range l.taps {
		if t.drained {
			continue
		}
		if t.holding || t.advance() {
			m.ready = append(m.ready, t)
		} else {
			horizon = min(horizon, l.ranDry(t, now))
		}
	}
	for len(m.ready) > 0 && !b.filled() {
		i, rival := earliest(m.ready)
		t := m.ready[i]
		if t.head.time > horizon && t.head.time <= time.Now().UnixNano() {
			break // but a packet from before the clock stepped back does not wait
		}
		l.deliver(b, t, min(horizon, rival))
		if !t.holding {
			horizon = min(horizon, l.ranDry(t, now))
			m.ready = append(m.ready[:i], m.ready[i+1:]...)
		}
	}
	clock := now.UnixNano()
	for _, t := range m.ready {
		clock = min(clock, t.head.time)
	}
	b.Clock = min(horizon, clock-int64(settleTime))
}

// earliest returns the index of the tap whose packet is first, and the time of
// the first packet of all the others.
func earliest(taps []*tap) (index int, rival int64) {
	rival = math.MaxInt64
	for i := 1; i < len(taps); i++ {
		rival = min(rival, max(taps[i].head.time, taps[index].head.time))
		if taps[i].head.time < taps[index].head.time {
			index = i
		}
	}
	return index, rival
}

// deliver moves t's packet to b, and those that follow it up to the time limit.
func (l *Live) deliver(b *Batch, t *tap, limit int64) {
	before := len(b.Frames)
	for {
		p := &t.head
		if t.device == nil || t.device.index != p.index {
			t.device = l.devices.find(p.index, t.socket)
		}
		b.addPacket(p, t.device)
		if !t.advance() || t.head.time > limit || b.filled() {
			break
		}
	}
	taken := len(b.Frames) - before
	t.backlog -= int64(taken)
	t.target.Packets += uint64(taken)
	t.through = max(t.through, b.Frames[len(b.Frames)-1].Time)
}

// ranDry notes that t has no packet to give now, and returns a time before
// which it will give none. Packets may be hidden in the block that the kernel
// is filling: the backlog tells.
func (l *Live) ranDry(t *tap, now time.Time) int64 {
	if t.retired() {
		if age := now.Sub(t.retiredAt); age > overdue || age > settleTime && t.backlog <= 0 {
			l.abandon(t)
			return math.MaxInt64
		}
	}
	if t.backlog <= 0 {
		t.through = max(t.through, now.UnixNano())
	}
	// Should the clock step back, through must follow it.
	t.through = min(max(t.through, now.Add(-overdue).UnixNano()), now.UnixNano())
	return t.through - int64(settleTime)
}

// abandon stops reading t, and counts what it may still hold as dropped.
func (l *Live) abandon(t *tap) {
	l.drop(t, uint64(max(t.backlog, 0)))
	t.backlog, t.drained = 0, true
}

// plan decides how long the next Read may wait, and reports whether more may come.
func (l *Live) plan(b *Batch) (open bool) {
	l.merge.pause, open = idleInterval, !l.stopped
	for _, t := range l.taps {
		if t.drained {
			continue
		}
		open = true
		if t.holding || t.retired() {
			l.merge.pause = settleTime
		}
	}
	l.merge.burst += len(b.Frames)
	l.merge.busy = false
	if b.filled() || !open {
		l.merge.pause = 0
	} else {
		// libpcap shares the buffer out among several small rings.
		roomy := l.options.BufferSize >= fastestFill && !l.options.Libpcap
		l.merge.busy, l.merge.burst = roomy && l.merge.burst >= busyFrames, 0
	}
	return open
}
