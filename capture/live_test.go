//go:build linux

package capture

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dnscapd/dnscapd/internal/testkit/netns"
)

func TestLiveLoopbackOnce(t *testing.T) {
	eachBackEnd(t, func(r *rig) {
		for _, name := range []string{"lo", "any"} {
			r.open(name)
			before := time.Now().UnixNano()
			r.Injector("lo").Send(numberedQuery(1))
			r.expect(seenOn("lo", Inbound, numberedQuery(1)))
			if at := r.frames[0].Time; at < before || at > time.Now().UnixNano() {
				r.t.Errorf("a frame sent at %d has the time %d", before, at)
			}
		}
	})
}

func TestLiveKeepsOffloadedSegmentsWhole(t *testing.T) {
	eachBackEnd(t, func(r *rig) {
		r.IP("link set lo mtu 1500")
		r.ListenPacket("udp", "127.0.0.1:53")
		r.open("lo")
		r.must(r.Do(func() error {
			fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
			r.must(err)
			defer unix.Close(fd)
			r.must(unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_SEGMENT, 1300))
			return unix.Sendto(fd, bytes.Repeat([]byte{7}, 65000), 0, &unix.SockaddrInet4{Port: 53, Addr: [4]byte{127, 0, 0, 1}})
		}))
		r.awaitFrames(1)
		if f := r.frames[0]; f.Length != 65042 || !bytes.Equal(f.Data[42:], bytes.Repeat([]byte{7}, 65000)) {
			r.t.Errorf("got %d of %d bytes, want all of 65042", len(f.Data), f.Length)
		}
	})
}

func TestLiveTun(t *testing.T) {
	eachBackEnd(t, func(r *rig) {
		tun := r.Tun("tun0")
		r.IP("address add 198.51.100.1/24 dev tun0")
		for _, name := range []string{"tun0", "any"} {
			r.open(name)
			packets := [][]byte{
				overIPv4(unix.IPPROTO_UDP, betweenPorts(1, 2)),
				overIPv4(unix.IPPROTO_UDP, betweenPorts(1, 53)),
				overIPv6(unix.IPPROTO_TCP, betweenPorts(53, 1)),
			}
			for _, packet := range packets {
				_, err := tun.Write(packet)
				r.must(err)
			}
			_, err := r.Dial("udp", "198.51.100.2:53").Write([]byte("query"))
			r.must(err)
			sent := make([]byte, 33)
			_, err = io.ReadFull(tun, sent)
			r.must(err)
			want := []Frame{seenOn("tun0", Inbound, packets[1]), seenOn("tun0", Inbound, packets[2]), seenOn("tun0", Outbound, sent)}
			for _, f := range want {
				f.Interface.LinkType = LinkRaw
			}
			r.expect(want...)
		}
	})
}

// One ring fills block after block while the other's waits for its timeout.
func TestLiveMergesInterfacesByTime(t *testing.T) {
	eachBackEnd(t, func(r *rig) {
		const packets = 12000
		busy, quiet := r.Wire("busy"), r.Wire("quiet")
		r.openWith(LiveOptions{Interfaces: []string{"busy", "quiet"}, BufferSize: 32 << 20})
		var sender sync.WaitGroup
		defer sender.Wait()
		sender.Go(func() {
			for i := range packets {
				wire := busy
				if i%1000 == 0 {
					wire = quiet
					time.Sleep(5 * time.Millisecond)
				}
				if _, err := wire.Write(numberedQuery(i)); err != nil {
					r.t.Error(err)
				}
			}
		})
		batches, late := 0, 0
		for deadline := time.Now().Add(livePatience); len(r.frames) < packets && time.Now().Before(deadline); batches++ {
			clock := r.clock
			r.read()
			for _, f := range r.batch.Frames {
				if f.Time < clock {
					late++
				}
			}
		}
		if len(r.frames) != packets || late > 0 || batches > packets/10 {
			r.t.Errorf("%d of %d frames came in %d batches, %d of them behind the clock", len(r.frames), packets, batches, late)
		}
		if !slices.IsSortedFunc(r.frames, func(a, b Frame) int { return cmp.Compare(a.Time, b.Time) }) {
			r.t.Error("frames are out of order")
		}
		want := []InterfaceStats{{"busy", packets - 12, 0, true}, {"quiet", 12, 0, true}}
		if got := r.live.Stats(); !slices.Equal(got, want) {
			r.t.Errorf("got %+v, want %+v", got, want)
		}
	})
}

func TestLiveOverflowIsCountedExactly(t *testing.T) {
	eachBackEnd(t, func(r *rig) {
		const sent = 20000
		for name, wire := range map[string]*netns.Injector{"eth0": r.Wire("eth0"), "lo": r.Injector("lo"), "any": r.Injector("lo")} {
			r.openWith(LiveOptions{Interfaces: []string{name}, BufferSize: 1})
			for i := range sent {
				wire.Send(numberedQuery(i))
			}
			if r.live.Stats()[0].Drops == 0 {
				r.t.Errorf("%s: no drops show before Read", name)
			}
			r.await("every packet", func() bool { return r.read() && uint64(len(r.frames))+r.drops >= sent })
			before := len(r.frames)
			wire.Send(numberedQuery(0))
			r.awaitFrames(before + 1)
			r.finish()
			want := InterfaceStats{Name: name, Packets: uint64(len(r.frames)), Drops: r.drops}
			if got := r.live.Stats()[0]; got != want || got.Packets+got.Drops != sent+1 {
				r.t.Errorf("sent %d and read %+v, but the totals are %+v", sent+1, want, got)
			}
		}
	})
}

func TestLiveStopDrains(t *testing.T) {
	eachBackEnd(t, func(r *rig) {
		wire := r.Wire("eth0")
		r.open("eth0", "lo")
		wire.Send(numberedQuery(1), numberedQuery(2))
		r.live.Stop()
		wire.Send(numberedQuery(3))
		r.must(r.live.Select([]uint16{53}, false))
		wire.Send(numberedQuery(4))
		r.expect(seenOn("eth0", Inbound, numberedQuery(1)), seenOn("eth0", Inbound, numberedQuery(2)))
		r.must(r.live.Close())
		if r.read() || r.drops != 0 {
			r.t.Errorf("Read goes on after Close, or found %d drops", r.drops)
		}
	})
}

func TestLiveSelectLosesNothing(t *testing.T) {
	eachBackEnd(t, func(r *rig) {
		wire := r.Wire("eth0")
		r.open("eth0")
		var reloader sync.WaitGroup
		reloader.Go(func() {
			for i := range uint16(101) {
				if err := r.live.Select([]uint16{53, 5000 + i}, i%2 == 0); err != nil {
					r.t.Error(err)
				}
			}
		})
		var want []Frame
		for i := range 3000 {
			wire.Send(numberedQuery(i))
			want = append(want, seenOn("eth0", Inbound, numberedQuery(i)))
		}
		reloader.Wait()
		toPort := func(port uint16) []byte {
			return overEthernet(overIPv4(unix.IPPROTO_UDP, betweenPorts(1, port)), unix.ETH_P_IP)
		}
		wire.Send(toPort(5099), toPort(5100))
		r.expect(append(want, seenOn("eth0", Inbound, toPort(5100)))...)
	})
}

func TestLiveFollowsInterface(t *testing.T) {
	eachBackEnd(t, func(r *rig) {
		wire := r.Wire("eth0")
		r.IP("link set eth0 down")
		r.openWith(LiveOptions{Interfaces: []string{"eth0"}, Promiscuous: true})
		var want []Frame
		works := func() {
			r.t.Helper()
			r.awaitUp(true)
			wire.Namespace.AwaitUp("wire")
			wire.Send(numberedQuery(len(want)))
			want = append(want, seenOn("eth0", Inbound, numberedQuery(len(want))))
			if out, _ := r.Command("ip", "-details", "link", "show", "eth0").Output(); !bytes.Contains(out, []byte("promiscuity")) || bytes.Contains(out, []byte("promiscuity 0")) {
				r.t.Errorf("not promiscuous: %s", out)
			}
		}
		for range 2 {
			r.awaitUp(false)
			r.expectIdle()
			r.IP("link set eth0 up")
			works()
			r.IP("link set eth0 down")
		}
		r.awaitUp(false)
		r.IP("link delete eth0")
		r.await("the log", func() bool { return r.logged("does not exist") > 0 })
		r.expectIdle()
		if down, up, gone := r.logged("is down"), r.logged("again"), r.logged("does not exist"); down != 3 || up != 2 || gone != 1 {
			r.t.Errorf("logged down %d times, up %d and gone %d, want 3, 2 and 1", down, up, gone)
		}
		wire = r.Wire("eth0")
		works()
		r.IP("link delete eth0") // with the frame still in the ring
		r.awaitUp(false)
		wire = r.Wire("eth0")
		works()
		r.awaitFrames(len(want))
		r.IP("link set eth0 down", "link set eth0 name other", "link set other up")
		r.awaitTopology()
		wire.Namespace.AwaitUp("wire")
		wire.Send(numberedQuery(99))
		r.expect(want...)
	})
}

// expectIdle checks that Read neither spins nor lets the clock stand.
func (r *rig) expectIdle() {
	r.t.Helper()
	reads := 0
	for until := time.Now().Add(200 * time.Millisecond).UnixNano(); r.clock < until; r.read() {
		if reads++; reads > 40 {
			r.t.Fatal("Read spins, or its clock stands still")
		}
	}
}

func TestLiveBoundsRingsWhileReadStalls(t *testing.T) {
	eachBackEnd(t, func(r *rig) {
		const generations = 5
		wire := r.Wire("eth0")
		r.open("eth0")
		for i := range generations {
			r.awaitUp(true)
			wire.Send(numberedQuery(i))
			r.IP("link delete eth0")
			r.awaitUp(false)
			wire = r.Wire("eth0")
		}
		r.finish()
		if len(r.frames) != 1 || queryNumber(r.frames[0]) != generations-1 || r.drops != generations-1 {
			r.t.Errorf("got %d frames and %d drops, want the last frame and the others dropped", len(r.frames), r.drops)
		}
	})
}

func TestLiveDoesNotAllocate(t *testing.T) {
	r := &rig{Namespace: netns.New(t), t: t, libpcap: HaveLibpcap}
	wire, frame := r.Wire("eth0"), numberedQuery(1, 0x8100, 5)
	r.open("eth0")
	r.live.watcher.stop()
	allocations := testing.AllocsPerRun(5, func() {
		for range 1000 {
			_, _ = wire.Write(frame) // a failure shows below
		}
		for read, until := 0, time.Now().Add(livePatience); read < 1000 && time.Now().Before(until); read += len(r.batch.Frames) {
			r.must(r.live.Read(&r.batch))
		}
	})
	if packets := r.live.Stats()[0].Packets; allocations > 10 || packets != 6000 {
		t.Errorf("%v allocations for each 1000 of %d packets", allocations, packets)
	}
}

func TestRingOutlastsAStall(t *testing.T) {
	for _, blocks := range []int{32, 128, 256, 4096} { // 4 MiB and up
		if lasts := time.Duration(blocks) * blockTimeout(blocks); lasts < 3*time.Second {
			t.Errorf("a trickle uses up %d blocks in %v", blocks, lasts)
		}
	}
}

func TestOpenLiveErrors(t *testing.T) {
	ns := netns.New(t)
	ns.Wire("eth0")
	open := func(o LiveOptions) error {
		o.Ports = []uint16{53}
		live, err := OpenLive(o)
		if err == nil {
			live.Close()
		}
		return err
	}
	check := func(err error, want string) {
		t.Helper()
		if got := fmt.Sprint(err); !strings.Contains(got, want) || strings.Contains(got, "\n") {
			t.Errorf("got %q, want one line with %q", got, want)
		}
	}
	for want, names := range map[string][]string{
		`no interface named "eth9": choose from eth0, lo or any`: {"lo", "eth9"},
		`"lo" is named twice`: {"lo", "lo"},
		"name it alone":       {"lo", "any"},
		"no interface to":     {},
	} {
		check(ns.Do(func() error { return open(LiveOptions{Interfaces: names}) }), want)
	}
	if !HaveLibpcap {
		check(open(LiveOptions{Interfaces: []string{"lo"}, Libpcap: true}), "-tags libpcap")
	}

	result := make(chan error)
	go func() {
		runtime.LockOSThread() // for good: the thread ends with the goroutine
		result <- ns.Do(func() error {
			header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
			onlySysAdmin := [2]unix.CapUserData{{Effective: 1 << unix.CAP_SYS_ADMIN, Permitted: 1 << unix.CAP_SYS_ADMIN}}
			if err := unix.Capset(&header, &onlySysAdmin[0]); err != nil {
				return err
			}
			return open(LiveOptions{Interfaces: []string{"eth0"}, Libpcap: HaveLibpcap})
		})
	}()
	check(<-result, "setcap cap_net_raw+ep")
}
