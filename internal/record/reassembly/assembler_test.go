package reassembly

import (
	"net/netip"
	"reflect"
	"regexp"
	"slices"
	"testing"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

// mixedTraffic takes every path that ordinary traffic does.
func mixedTraffic(n int) (ips [][]byte) {
	from := netip.AddrPortFrom(packets.Client6.Addr(), uint16(1024+n))
	s, large := packets.Session{Client: from, Server: packets.Server6}, framed(largeResponse(9))
	ips = append(s.Open(), s.FromClient(ack, framed(query)[:2]), s.FromClient(ack, query))
	early, late := s.FromServer(ack, large[:1000]), s.FromServer(ack, large[1000:])
	ips = append(append(ips, late, early, early), s.Close()...)

	midStream := packets.Session{Client: netip.AddrPortFrom(client.Addr(), uint16(1024+n)), Server: server}
	ips = append(ips, midStream.Exchange(query, response)[3:]...)

	answer := packets.UDP(server, client, largeResponse(9))
	ips = append(ips, packets.Fragments(answer, uint32(n), 1480)...)
	return append(ips, packets.UDP(client, server, query), packets.UDP(client, server, query[:5]),
		packets.UDP(client, client, query), packets.ICMP(client.Addr(), server.Addr(), 3, 3, answer))
}

func framesOf(ips [][]byte) (frames []capture.Frame) {
	for i, ip := range ips {
		data := packets.Ethernet(ip)
		frames = append(frames, capture.Frame{Time: int64(i) * 1e8, Data: data, Length: uint32(len(data)), Interface: ethernet})
	}
	return frames
}

// countingRig also notes the counters as each message comes.
type countingRig struct {
	*rig
	counters []Counters
}

func (r *countingRig) Message(m *dnsmsg.Message) {
	r.rig.Message(m)
	r.counters = append(r.counters, r.Counters())
}

func TestBatchBoundariesDoNotMatter(t *testing.T) {
	var ips [][]byte
	for n := range 10 {
		ips = append(ips, slices.Delete(mixedTraffic(n), n, n+1)...)
	}
	run := func(size int) *countingRig {
		r := &countingRig{rig: newRig(t)}
		for frames := range slices.Chunk(framesOf(ips), size) {
			r.decoder.Decode(frames, &r.batch)
			assemble(r.Assembler, &r.batch, r)
		}
		r.Flush()
		return r
	}
	want := run(1)
	for _, size := range []int{2, 7, len(ips)} {
		got := run(size)
		if len(got.messages) == 0 || !reflect.DeepEqual(got.messages, want.messages) || !slices.Equal(got.counters, want.counters) {
			t.Errorf("batches of %d give another result than single frames", size)
		}
	}
}

// counter is a sink that keeps nothing.
type counter struct{ messages int }

// Message leaves out the first fragments of a flood, whose senders are in 10.0.0.0/8.
func (c *counter) Message(m *dnsmsg.Message) {
	if m.Flow.Client[0] != 10 {
		c.messages++
	}
}

func (c *counter) Event(dnsmsg.Event) {}

// replayer returns a function that feeds the packets again, each time later.
func replayer(ips [][]byte, sink Sink) func() {
	frames, d, a := framesOf(ips), NewDecoder(defaults()), NewAssembler(64<<20, nil)
	var b Batch
	return func() {
		for i := range frames {
			frames[i].Time += int64(len(frames)) * 1e8
		}
		d.Decode(frames, &b)
		assemble(a, &b, sink)
	}
}

func TestSteadyStateDoesNotAllocate(t *testing.T) {
	var ips [][]byte
	for n := range 50 {
		ips = append(ips, mixedTraffic(n)...)
	}
	var sink counter
	replay := replayer(ips, &sink)
	const runs = 20
	if allocations := testing.AllocsPerRun(runs, replay); allocations > 0 {
		t.Errorf("%v allocations for %d packets", allocations, len(ips))
	}
	if want := (runs + 1) * 50 * 7; sink.messages != want {
		t.Errorf("got %d messages, want %d", sink.messages, want)
	}
}

func BenchmarkPacket(b *testing.B) {
	for name, ips := range map[string][][]byte{
		"UDP": {packets.UDP(client, server, query), packets.UDP(packets.Client6, packets.Server6, query)},
		"TCP": newSession().Exchange(query, response),
	} {
		b.Run(name, func(b *testing.B) {
			const batch = 1024
			replay := replayer(slices.Repeat(ips, batch/len(ips)), new(counter))
			for b.Loop() {
				replay()
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*batch), "ns/packet")
		})
	}
}

func TestEveryReasonHasItsOwnLabel(t *testing.T) {
	seen, label := map[string]bool{}, regexp.MustCompile(`^[a-z]+(_[a-z]+)*$`)
	for reason := range NumReasons {
		if name := reason.String(); seen[name] || !label.MatchString(name) {
			t.Errorf("reason %d has the label %q", reason, name)
		}
		seen[reason.String()] = true
	}
}
