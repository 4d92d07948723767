//go:build linux

package capture

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dnscapd/dnscapd/internal/testkit/netns"
)

const livePatience = 30 * time.Second

// A rig is a namespace with a capture in it.
type rig struct {
	*netns.Namespace
	t       *testing.T
	libpcap bool
	live    *Live
	batch   Batch

	frames []Frame // copies of all that were read
	drops  uint64
	clock  int64

	logMu sync.Mutex
	log   strings.Builder
}

// eachBackEnd holds the back ends of this build to the same test.
func eachBackEnd(t *testing.T, test func(*rig)) {
	t.Parallel()
	for name, libpcap := range map[string]bool{"afpacket": false, "libpcap": true} {
		if HaveLibpcap || !libpcap {
			t.Run(name, func(t *testing.T) { test(&rig{Namespace: netns.New(t), t: t, libpcap: libpcap}) })
		}
	}
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) open(interfaces ...string) {
	r.t.Helper()
	r.openWith(LiveOptions{Interfaces: interfaces})
}

func (r *rig) openWith(o LiveOptions) {
	r.t.Helper()
	o.Libpcap, o.Logger = r.libpcap, slog.New(slog.NewTextHandler(r, nil))
	if o.Ports == nil {
		o.Ports = []uint16{53}
	}
	if o.BufferSize == 0 {
		o.BufferSize = 16 << 20
	}
	r.frames, r.drops, r.clock = nil, 0, 0
	r.must(r.Do(func() (err error) {
		r.live, err = OpenLive(o)
		return err
	}))
	live := r.live
	r.t.Cleanup(func() { r.must(live.Close()) })
}

// Write receives the log.
func (r *rig) Write(line []byte) (int, error) {
	r.logMu.Lock()
	defer r.logMu.Unlock()
	return r.log.Write(line)
}

func (r *rig) logged(text string) int {
	r.logMu.Lock()
	defer r.logMu.Unlock()
	return strings.Count(r.log.String(), text)
}

// read takes one batch, and reports whether more may come.
func (r *rig) read() bool {
	r.t.Helper()
	err := r.live.Read(&r.batch)
	if errors.Is(err, io.EOF) {
		return false
	}
	r.must(err)
	for _, f := range r.batch.Frames {
		f.Data = bytes.Clone(f.Data)
		r.frames = append(r.frames, f)
	}
	r.drops += r.batch.Drops
	r.clock = r.batch.Clock
	return true
}

func (r *rig) await(what string, done func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(livePatience); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("gave up waiting for %s, with %d frames read and %+v", what, len(r.frames), r.live.Stats())
		}
	}
}

func (r *rig) awaitUp(up bool) {
	r.t.Helper()
	r.await("a change of state", func() bool { return r.live.Stats()[0].Up == up })
}

func (r *rig) awaitFrames(n int) {
	r.t.Helper()
	r.await("frames", func() bool { return len(r.frames) >= n || r.read() && len(r.frames) >= n })
}

// finish stops the capture and reads the rest.
func (r *rig) finish() {
	r.t.Helper()
	r.live.Stop()
	r.await("the end", func() bool { return !r.read() })
}

// expect waits for frames, stops, and checks that there were these and no
// others. It ignores their times, and their order, which two CPUs can swap.
func (r *rig) expect(want ...Frame) {
	r.t.Helper()
	r.awaitFrames(len(want))
	r.finish()
	for _, got := range r.frames {
		i := slices.IndexFunc(want, func(w Frame) bool {
			return *got.Interface == *w.Interface && got.Direction == w.Direction && got.Length == w.Length && bytes.Equal(got.Data, w.Data)
		})
		if i < 0 {
			r.t.Fatalf("unexpected frame on %v, direction %d, length %d: %.120x", *got.Interface, got.Direction, got.Length, got.Data)
		}
		want = slices.Delete(want, i, i+1)
	}
}

func seenOn(name string, direction Direction, data []byte) Frame {
	return Frame{Interface: &Interface{name, LinkEthernet}, Direction: direction, Data: data, Length: uint32(len(data))}
}

func halves(values ...uint16) (b []byte) {
	for _, v := range values {
		b = binary.BigEndian.AppendUint16(b, v)
	}
	return b
}

// overEthernet is addressed to a stranger, so the host ignores it and a bridge
// floods it.
func overEthernet(payload []byte, types ...uint16) []byte {
	return slices.Concat(halves(0x0200, 0, 1, 0x0200, 0, 2), halves(types...), payload)
}

func overIPv4(protocol uint8, payload []byte) []byte {
	return slices.Concat(halves(0x4500, uint16(20+len(payload)), 1, 0, 64<<8|uint16(protocol), 0, 0xc000, 0x0201, 0xc000, 0x0202), payload)
}

func overIPv6(next uint8, payload []byte) []byte {
	address := halves(0x2001, 0xdb8, 0, 0, 0, 0, 0, 1)
	return slices.Concat(halves(0x6000, 0, uint16(len(payload)), uint16(next)<<8|64), address, address, payload)
}

// betweenPorts passes for UDP and for TCP.
func betweenPorts(source, destination uint16) []byte {
	return append(halves(source, destination, 24, 0), make([]byte, 16)...)
}

// numberedQuery is a frame that its last two bytes tell from others.
func numberedQuery(n int, tags ...uint16) []byte {
	udp := slices.Concat(betweenPorts(4000, 53)[:22], halves(uint16(n)))
	return overEthernet(overIPv4(unix.IPPROTO_UDP, udp), append(tags, unix.ETH_P_IP)...)
}

func queryNumber(f Frame) int { return int(binary.BigEndian.Uint16(f.Data[len(f.Data)-2:])) }
