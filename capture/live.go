//go:build linux

package capture

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/dnscapd/dnscapd/internal/logging"
)

const (
	anyInterface      = "any"
	defaultBufferSize = 64 << 20
)

// Live captures from network interfaces. Read is for one goroutine at a time;
// the other methods may be called from any.
type Live struct {
	options LiveOptions
	// limited is the logger for trouble that can recur with every change.
	limited *slog.Logger
	watcher *watcher
	waiter  *waiter

	// control serialises changes to the set of taps and their filters. These
	// can be slow, so Read never takes it. It is locked before mu.
	control   sync.Mutex
	selection selection

	// mu is held while a batch is filled. Changing taps or stopped takes both
	// locks.
	mu         sync.Mutex
	targets    []*target
	taps       []*tap
	devices    devices
	stopped    bool
	closed     bool
	unreported uint64 // drops that no batch has carried yet

	merge merge
}

// A target is one configured name.
type target struct {
	InterfaceStats        // guarded by Live.mu
	xdp            string // the link whose XDP program comes first, if any; guarded by Live.mu
	trouble        string // why it is not up, as last logged; guarded by Live.control
}

// OpenLive starts to capture in the network namespace of the calling thread.
// The interfaces must exist, but may be down.
func OpenLive(options LiveOptions) (*Live, error) {
	options.BufferSize = cmp.Or(options.BufferSize, defaultBufferSize)
	options.Logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	if options.Libpcap && !HaveLibpcap {
		return nil, needsLibpcap("the libpcap back end")
	}
	if options.Rings < 0 || options.Rings > MaxRings {
		return nil, fmt.Errorf("an interface takes at most %d rings, not %d", MaxRings, options.Rings)
	}
	selection, err := newSelection(options.Ports, options.Tunnels)
	if err != nil {
		return nil, err
	}
	waiter, err := newWaiter()
	if err != nil {
		return nil, err
	}
	l := &Live{options: options, selection: selection, waiter: waiter, devices: devices{}}
	l.limited = logging.Limited(options.Logger, time.Minute)
	if err := l.start(); err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

func (l *Live) start() (err error) {
	// Listen before looking, so that no change falls in between.
	if l.watcher, err = newWatcher(); err != nil {
		return err
	}
	links, err := listLinks()
	if err != nil {
		return err
	}
	if err := checkInterfaces(l.options.Interfaces, links); err != nil {
		return err
	}
	if err := checkPermission(); err != nil {
		return err
	}
	for _, name := range l.options.Interfaces {
		l.targets = append(l.targets, &target{InterfaceStats: InterfaceStats{Name: name}})
	}
	if err := l.follow(links, true); err != nil {
		return err
	}
	return l.watcher.start(l.maintain, l.limited)
}

func checkInterfaces(names []string, links topology) error {
	if len(names) == 0 {
		return errors.New("no interface to capture on")
	}
	for i, name := range names {
		switch {
		case slices.Contains(names[:i], name):
			return fmt.Errorf("interface %q is named twice", name)
		case name == anyInterface && len(names) > 1:
			return errors.New(`interface "any" includes all others: name it alone`)
		case name != anyInterface && links.named(name) == nil:
			return fmt.Errorf("no interface named %q: choose from %s or any", name, strings.Join(links.names(), ", "))
		}
	}
	return nil
}

// Select replaces the ports and tunnels that the kernel lets through. A packet
// that both selections accept is not lost. After an error the old one holds.
func (l *Live) Select(ports []uint16, tunnels bool) error {
	next, err := newSelection(ports, tunnels)
	if err != nil {
		return err
	}
	l.control.Lock()
	defer l.control.Unlock()
	if err := l.refilter(next); err != nil {
		return errors.Join(err, l.refilter(l.selection))
	}
	l.selection = next
	return nil
}

func (l *Live) refilter(s selection) error {
	for _, t := range l.taps {
		if !t.retired() {
			if err := t.setFilter(s, t.muting, l.limited); err != nil {
				return err
			}
		}
	}
	return nil
}

// Stats returns the totals of each configured interface, in their order. It
// asks the kernel, so drops are current whether or not Read is being called.
func (l *Live) Stats() []InterfaceStats {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.count()
	stats := make([]InterfaceStats, len(l.targets))
	for i, t := range l.targets {
		stats[i] = t.InterfaceStats
	}
	return stats
}

// count collects the kernel's counters. The caller holds mu.
func (l *Live) count() {
	for _, t := range l.taps {
		accepted, dropped := t.socket.takeCounters()
		t.backlog += int64(accepted)
		l.drop(t, uint64(dropped))
		if t.inFanout {
			t.socket.offerRoom()
		}
	}
}

func (l *Live) drop(t *tap, packets uint64) {
	t.target.Drops += packets
	l.unreported += packets
}

// Stop accepts no more packets. Read goes on to deliver all that were accepted
// and the last drops, and then returns [io.EOF].
func (l *Live) Stop() {
	l.control.Lock()
	defer l.control.Unlock()
	if l.stopped {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stopped = true
	for _, t := range l.taps {
		t.retire()
	}
	for _, t := range l.targets {
		t.Up = false
	}
	l.waiter.interrupt()
}

// Close releases the rings, with whatever they still hold. Read then returns
// [io.EOF], and Stats the final totals.
func (l *Live) Close() error {
	l.Stop()
	l.mu.Lock()
	again := l.closed
	l.closed = true
	l.mu.Unlock()
	if again {
		return nil
	}
	if l.watcher != nil {
		l.watcher.stop()
	}
	l.control.Lock()
	defer l.control.Unlock()
	l.remove(func(*tap) bool { return true })
	return l.waiter.close()
}
