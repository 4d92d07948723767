//go:build linux

package capture

import (
	"runtime"
	"slices"
	"testing"

	"github.com/dnscapd/dnscapd/internal/testkit/netns"
)

func TestRingCount(t *testing.T) {
	for _, c := range []struct{ wanted, size, cpus, want int }{
		{0, 64 << 20, 4, 1},
		{0, 64 << 20, 16, 4},
		{0, 1 << 30, 128, 8},
		{0, 16 << 20, 128, 2},
		{4, 64 << 20, 1, 4},
		{4, 1 << 20, 16, 2},
		{4, 1, 16, 1},
	} {
		if got := ringCount(c.wanted, c.size, c.cpus); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}

func newFanoutRig(t *testing.T) *rig {
	t.Parallel()
	return &rig{Namespace: netns.New(t), t: t}
}

// sendNumbered sends the queries from first up to end, and moves to the next CPU
// after every perCPU of them.
func (r *rig) sendNumbered(wire *netns.Injector, first, end, perCPU int) {
	r.t.Helper()
	cpus := netns.Pin(r.t)
	defer cpus.Release()
	for i := first; i < end; i++ {
		if (i-first)%perCPU == 0 {
			cpus.MoveToNext()
		}
		wire.Send(numberedQuery(i))
	}
}

// expectNumbered checks that the first n queries came, each once and in order.
func (r *rig) expectNumbered(n int) {
	r.t.Helper()
	r.finish()
	for i, f := range r.frames {
		if queryNumber(f) != i {
			r.t.Fatalf("frame %d is query %d, with %d drops", i, queryNumber(f), r.drops)
		}
	}
	if stats := r.live.Stats()[0]; len(r.frames) != n || stats.Packets != uint64(n) || stats.Drops != 0 {
		r.t.Errorf("got %d of %d frames, and %+v", len(r.frames), n, stats)
	}
}

func (r *rig) ringsUsed() (used int) {
	r.live.mu.Lock()
	defer r.live.mu.Unlock()
	for _, t := range r.live.taps {
		if t.device != nil || t.backlog > 0 {
			used++
		}
	}
	return used
}

func TestFanoutKeepsOrderAcrossCPUsAndFilterSwaps(t *testing.T) {
	r := newFanoutRig(t)
	wire := r.Wire("eth0")
	for _, name := range []string{"eth0", "any"} {
		r.openWith(LiveOptions{Interfaces: []string{name}, Rings: 4})
		live, swapped := r.live, make(chan error)
		go func() {
			var err error
			for port := uint16(1); port < 50 && err == nil; port++ {
				err = live.Select([]uint16{53, 5000 + port}, false)
			}
			swapped <- err
		}()
		r.sendNumbered(wire, 0, 2000, 50)
		r.must(<-swapped)
		r.live.Stats()
		if used := r.ringsUsed(); used < min(runtime.NumCPU(), 2) {
			t.Errorf("%s: %d rings have packets", name, used)
		}
		r.expectNumbered(2000)
	}
}

func TestFanoutLetsOneCPUFillAllRings(t *testing.T) {
	r := newFanoutRig(t)
	wire := r.Wire("eth0")
	r.openWith(LiveOptions{Interfaces: []string{"eth0"}, Rings: 4, BufferSize: 8 << 20})
	const burst = 16000 // of which a ring holds fewer than 15,000
	for sent := 0; sent < 4*burst; sent += burst {
		r.sendNumbered(wire, sent, sent+burst, burst)
		r.await("the burst", func() bool { return r.read() && len(r.frames)+int(r.drops) >= sent+burst })
	}
	r.expectNumbered(4 * burst)
}

func TestFanoutCountsDropsAndKeepsToItsBuffer(t *testing.T) {
	r := newFanoutRig(t)
	wire := r.Wire("eth0")
	const size, sent = 2 << 20, 30000
	r.openWith(LiveOptions{Interfaces: []string{"eth0"}, Rings: 4, BufferSize: size})
	mapped := 0
	for _, tap := range r.live.taps {
		mapped += len(tap.backEnd.(*ring).memory)
	}
	if len(r.live.taps) != 4 || mapped != size {
		t.Errorf("%d rings take %d bytes, want 4 and %d", len(r.live.taps), mapped, size)
	}
	r.sendNumbered(wire, 0, sent, 1000)
	r.finish()
	if r.drops == 0 || len(r.frames)+int(r.drops) != sent {
		t.Errorf("%d frames and %d drops of %d packets", len(r.frames), r.drops, sent)
	}
	if !slices.IsSortedFunc(r.frames, func(a, b Frame) int { return queryNumber(a) - queryNumber(b) }) {
		t.Error("frames are out of order")
	}
}

func TestFanoutFollowsItsInterface(t *testing.T) {
	r := newFanoutRig(t)
	wire := r.Wire("eth0")
	r.IP("link set eth0 down")
	r.openWith(LiveOptions{Interfaces: []string{"eth0"}, Rings: 4, Promiscuous: true})
	for i := range 2 {
		r.IP("link set eth0 up")
		r.awaitUp(true)
		wire.Namespace.AwaitUp("wire")
		r.sendNumbered(wire, 100*i, 100*(i+1), 10)
		r.awaitFrames(100 * (i + 1))
		r.IP("link set eth0 down")
		r.awaitUp(false)
	}
	r.IP("link delete eth0")
	wire = r.Wire("eth0")
	r.awaitUp(true)
	r.sendNumbered(wire, 200, 300, 10)
	r.expectNumbered(300)
}
