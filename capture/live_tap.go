//go:build linux

package capture

import (
	"cmp"
	"log/slog"
	"slices"
	"time"

	"golang.org/x/sys/unix"
)

// A backEnd reads the ring of one packet socket.
type backEnd interface {
	// next gives back the previous packet's memory and fills in p, if a packet
	// is ready. It does not wait.
	next(p *packet) bool
	close()
}

// A site is where a tap listens.
type site struct {
	target    *target
	index     int32     // of the interface, or zero for all
	direction Direction // DirectionUnknown for both
}

// A tap is one socket with its ring. When its interface is gone or the capture
// stops it is retired, then read until drained, then closed.
type tap struct {
	site
	socket  packetSocket
	backEnd backEnd
	size    int
	// inFanout says that other taps share the site's packets.
	inFanout bool

	// Guarded by Live.control; setting retiredAt takes Live.mu too.
	muting      muting
	promiscuous []int32
	retiredAt   time.Time

	// Guarded by Live.mu.
	head    packet // the next to deliver, if holding
	holding bool
	device  *device // of the latest packet
	backlog int64   // packets that the kernel has accepted, less those delivered
	through int64   // the time up to which all packets are delivered
	drained bool
}

// openTap sets up the ring and the filter, and only then lets packets in.
func (l *Live) openTap(at site, size int, m muting, links topology) (err error) {
	t := &tap{site: at, size: size}
	if l.options.Libpcap {
		t.backEnd, t.socket, err = openLibpcap(links[at.index], at.direction, size)
	} else {
		t.backEnd, t.socket, err = openRing(size, 1)
	}
	if err != nil {
		return err
	}
	if err = cmp.Or(t.setFilter(l.selection, m, l.limited), l.waiter.add(t.socket)); err == nil {
		err = l.startTaps([]*tap{t}, func(t *tap) error { return t.socket.bind(at.index) })
	}
	if err != nil {
		t.backEnd.close()
	}
	return err
}

// startTaps adds taps, whose packets begin to come when start is called. Read
// must know of a tap before its first packet, or it would move the clock past it.
func (l *Live) startTaps(taps []*tap, start func(*tap) error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, t := range taps {
		t.through = time.Now().UnixNano()
		if err := start(t); err != nil {
			return err
		}
	}
	l.taps = append(l.taps, taps...)
	return nil
}

func (t *tap) advance() bool {
	t.holding = t.backEnd.next(&t.head)
	return t.holding
}

func (t *tap) setFilter(s selection, m muting, logger *slog.Logger) error {
	err := t.socket.attach(kernelFilter(s, m, t.direction))
	if err != nil && t.socket.attach(kernelFilter(s, muting{}, t.direction)) == nil {
		logger.Warn("too many stacked interfaces for the kernel filter: packets that cross several are recorded on each", "error", err)
		err = nil
	}
	if err == nil {
		t.muting = m
	}
	return err
}

// makePromiscuous covers the tap's Ethernet interfaces, each once.
func (t *tap) makePromiscuous(links topology) error {
	t.promiscuous = slices.DeleteFunc(t.promiscuous, func(index int32) bool { return links[index] == nil })
	for index, link := range links {
		wanted := index == t.index || t.index == 0 && !t.muting.inbound.contains(index)
		if wanted && link.hardware == unix.ARPHRD_ETHER && !slices.Contains(t.promiscuous, index) {
			if err := t.socket.promiscuous(index); err != nil {
				return err
			}
			t.promiscuous = append(t.promiscuous, index)
		}
	}
	return nil
}

func (t *tap) retired() bool { return !t.retiredAt.IsZero() }

// retire lets no more packets into the ring.
func (t *tap) retire() {
	if !t.retired() {
		// Should even this filter find no memory, closing the tap ends the flow.
		_ = t.socket.rejectAll()
		t.retiredAt = time.Now()
	}
}
