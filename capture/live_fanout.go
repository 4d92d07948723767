//go:build linux

package capture

import (
	"errors"
	"fmt"
	"runtime"

	"golang.org/x/sys/unix"
)

// The rings of one interface are a fanout group, in which the kernel gives each
// packet to one ring: that of the CPU which handles it, or another if that is
// full. So few CPUs share a ring's lock, and a burst on one may use the whole
// buffer. Read puts the packets back in order by their times. The kernel is not
// asked to join fragments, since it would hide those that never become whole.
const fanoutMode = unix.PACKET_FANOUT_CPU | unix.PACKET_FANOUT_FLAG_ROLLOVER

// The bounds on the rings that are used unasked.
const (
	cpusPerRing    = 4 // so few seldom wait for each other
	usualRings     = 8
	leastUsualRing = 8 << 20
)

var errFanout = errors.New("join fanout group")

// ringCount returns how many rings share a buffer.
func ringCount(wanted, bufferSize, cpus int) int {
	if wanted == 0 {
		wanted = min(cpus/cpusPerRing, usualRings, bufferSize/leastUsualRing)
	}
	return max(min(wanted, bufferSize/(minBlocks*blockSize(bufferSize))), 1)
}

// openSite opens the taps that share size bytes at a site.
func (l *Live) openSite(at site, size int, m muting, links topology) error {
	if rings := ringCount(l.options.Rings, size, runtime.NumCPU()); rings > 1 && !l.options.Libpcap {
		err := l.openFanout(at, size, rings, m)
		if !errors.Is(err, errFanout) {
			return err
		}
		// Older kernels make no group on an interface that is down.
		l.limited.Warn("capturing with one ring", "interface", at.target.Name, "error", err)
	}
	return l.openTap(at, size, m, links)
}

func (l *Live) openFanout(at site, size, rings int, m muting) (err error) {
	var taps []*tap
	defer func() {
		if err != nil {
			for _, t := range taps {
				t.backEnd.close()
			}
		}
	}()
	var group fanoutGroup
	for range rings {
		t := &tap{site: at, size: size / rings, inFanout: true}
		if t.backEnd, t.socket, err = openRing(size, rings); err != nil {
			return err
		}
		taps = append(taps, t)
		if err := group.add(t.socket, at.index); err != nil {
			return err
		}
		if err := l.waiter.add(t.socket); err != nil {
			return err
		}
	}
	return l.startTaps(taps, func(t *tap) error { return t.setFilter(l.selection, m, l.limited) })
}

// A fanoutGroup is one that no other program has. The first socket creates it.
type fanoutGroup struct {
	id     int
	exists bool
}

// add binds a socket and has it join. It leaves the socket with a filter that
// rejects all, since between those two steps it would get a copy of each packet.
func (g *fanoutGroup) add(s packetSocket, index int32) error {
	if err := s.rejectAll(); err != nil {
		return err
	}
	if err := s.bind(index); err != nil {
		return err
	}
	mode := fanoutMode
	if !g.exists {
		mode |= unix.PACKET_FANOUT_FLAG_UNIQUEID
	}
	if err := unix.SetsockoptInt(int(s), unix.SOL_PACKET, unix.PACKET_FANOUT, mode<<16|g.id); err != nil {
		return fmt.Errorf("%w: %w", errFanout, err)
	}
	joined, err := unix.GetsockoptInt(int(s), unix.SOL_PACKET, unix.PACKET_FANOUT)
	if err != nil {
		return fmt.Errorf("%w: %w", errFanout, err)
	}
	g.id, g.exists = joined&0xffff, true
	return nil
}

// offerRoom has the kernel look at the ring again. Once it has found a ring
// full, it sends no other ring's overflow there until the socket is polled.
func (s packetSocket) offerRoom() {
	_, _ = unix.Poll([]unix.PollFd{{Fd: int32(s), Events: unix.POLLIN}}, 0)
}
