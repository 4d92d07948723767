package reassembly

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/record/clock"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

var (
	parser   = dnsmsg.NewParser()
	ethernet = &capture.Interface{LinkType: capture.LinkEthernet}

	client, server = packets.Client4, packets.Server4
	query          = numbered(1)
	response       = packets.Response(query, "q1.example. 60 IN A 203.0.113.1")
)

func numbered(n int) []byte {
	return packets.Query(uint16(n), fmt.Sprintf("q%d.example.", n), dns.TypeA)
}

// largeResponse returns a response of about 200 bytes for each record.
func largeResponse(records int) []byte {
	return packets.Response(query, slices.Repeat([]string{"q1.example. 60 IN TXT " + strings.Repeat("x", 190)}, records)...)
}

func defaults() Options { return Options{Ports: []uint16{53}, Tunnels: true, Parser: parser} }

// tester is what testing.T and rapid.T share.
type tester interface {
	Helper()
	Fatalf(format string, args ...any)
}

// A rig feeds an assembler and keeps what comes out.
type rig struct {
	*Assembler
	t        tester
	decoder  *Decoder
	batch    Batch
	clock    clock.Clock
	parsed   bool // what Add said of the last frame
	now      int64
	messages []dnsmsg.Message
	events   []dnsmsg.Event
}

func newRig(t tester) *rig { return newRigWith(t, defaults()) }

func newRigWith(t tester, o Options) *rig {
	r := &rig{t: t, decoder: NewDecoder(o), now: packets.Start.UnixNano()}
	r.Assembler = NewAssembler(minMemory, r)
	return r
}

// assemble feeds a batch whose times have no step.
func assemble(a *Assembler, b *Batch, sink Sink) {
	a.out.sink = sink
	for i := range b.packets {
		a.Advance(b.Time(i))
		a.Add(b, i)
	}
}

// observe moves the time as the pipeline does.
func (r *rig) observe(now int64) {
	if step, stepped := r.clock.Observe(now); stepped {
		r.Step(step)
	}
	r.Advance(now)
}

func (r *rig) Message(m *dnsmsg.Message) {
	kept := *m
	kept.Data = bytes.Clone(m.Data)
	r.messages = append(r.messages, kept)
}

func (r *rig) Event(e dnsmsg.Event) { r.events = append(r.events, e) }

// frame feeds one frame, a microsecond after the last, and then overwrites it
// as a source would.
func (r *rig) frame(on *capture.Interface, data []byte, length int) {
	r.now += 1000
	data = slices.Clip(bytes.Clone(data))
	r.decoder.Decode([]capture.Frame{{Time: r.now, Data: data, Length: uint32(length), Interface: on}}, &r.batch)
	r.observe(r.now)
	r.parsed = r.Add(&r.batch, 0)
	clear(data)
}

// send feeds IP packets over Ethernet.
func (r *rig) send(ips ...[]byte) {
	for _, ip := range ips {
		r.snap(len(ip), ip)
	}
}

// snap feeds the first size bytes of an IP packet.
func (r *rig) snap(size int, ip []byte) {
	frame := packets.Ethernet(ip)
	r.frame(ethernet, frame[:min(14+size, len(frame))], len(frame))
}

// open returns a connection whose handshake has been fed.
func (r *rig) open() *packets.Session {
	s := newSession()
	r.send(s.Open()...)
	return s
}

func newSession() *packets.Session {
	return &packets.Session{Client: client, Server: server, ClientSeq: 1 << 30, ServerSeq: 3 << 30}
}

// expect checks the payloads of all messages so far.
func (r *rig) expect(want ...[]byte) {
	r.t.Helper()
	if len(r.messages) != len(want) {
		r.t.Fatalf("got %d messages, want %d; ignored: %v", len(r.messages), len(want), r.ignored())
	}
	for i, m := range r.messages {
		if !bytes.Equal(m.Data, want[i]) {
			r.t.Fatalf("message %d is\n%x, want\n%x", i, m.Data, want[i])
		}
	}
}

type tally map[Reason]uint64

func (r *rig) ignored() tally {
	got := tally{}
	for reason, count := range r.Counters().Ignored {
		if count > 0 {
			got[Reason(reason)] = count
		}
	}
	return got
}

// finish flushes, and checks the counts and that no memory is left in use.
func (r *rig) finish(want tally) {
	r.t.Helper()
	r.flush()
	if got := r.ignored(); fmt.Sprint(got) != fmt.Sprint(want) {
		r.t.Fatalf("ignored %v, want %v", got, want)
	}
}

func (r *rig) flush() {
	r.t.Helper()
	r.Flush()
	if used := r.streams.size() + r.streams.memory.used() + r.datagrams.size() + r.datagrams.memory.used(); used != 0 {
		r.t.Fatalf("%d bytes are in use after Flush", used)
	}
}
