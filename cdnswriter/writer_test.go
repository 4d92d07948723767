package cdnswriter

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/dnsgen"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
)

func TestWhereBlocksEnd(t *testing.T) {
	for name, tc := range map[string]struct {
		change func(*Options)
		gap    time.Duration
		want   []uint64
	}{
		"nowhere":     {func(*Options) {}, time.Second, []uint64{5}},
		"items":       {func(o *Options) { o.Parameters.Storage.MaxBlockItems = 2 }, 0, []uint64{2, 2, 1}},
		"an hour":     {func(*Options) {}, 20 * time.Minute, []uint64{3, 2}},
		"a step back": {func(*Options) {}, -20 * time.Minute, []uint64{3, 2}},
		"memory":      {func(o *Options) { o.BlockMemory = 1 }, 0, []uint64{1, 1, 1, 1, 1}},
	} {
		o := DefaultOptions()
		tc.change(&o)
		content := written(t, o, func(w *Writer) (err error) {
			for i := range 5 {
				query := dnsgen.Parsed(start+int64(i)*int64(tc.gap), flow4, packets.Query(1, fmt.Sprint(i, "."), dns.TypeA))
				err = errors.Join(err, w.WriteExchange(query, nil))
			}
			return err
		})
		var got []uint64
		for _, s := range content.Statistics {
			got = append(got, s.UnmatchedQueries)
		}
		if !slices.Equal(got, tc.want) {
			t.Errorf("%s: blocks of %v, want %v", name, got, tc.want)
		}
	}
}

func TestMalformedMessagesAndEvents(t *testing.T) {
	reset := dnsmsg.Event{Client: packets.Client6.Addr(), Type: dnsmsg.TCPReset, Transport: dnsmsg.TCP}
	unreachable := dnsmsg.Event{Client: packets.Client4.Addr(), Type: dnsmsg.ICMPUnreachable, Code: 3}
	write := func(w *Writer) error {
		return errors.Join(
			w.WriteExchange(dnsgen.Parsed(start+5000, flow4, packets.Query(1, "a.", dns.TypeA)), nil),
			w.WriteMalformed(dnsgen.Parsed(start, flow4, []byte("junk"))),
			w.WriteEvent(reset), w.WriteEvent(unreachable), w.WriteEvent(reset))
	}
	content := written(t, DefaultOptions(), write)
	wantEvents := []cdns.EventCount{{Event: reset, HasTransport: true, Count: 2}, {Event: unreachable, HasCode: true, HasTransport: true, Count: 1}}
	if !slices.Equal(content.Events, wantEvents) {
		t.Errorf("events %+v, want %+v", content.Events, wantEvents)
	}
	if m := content.Malformed[0]; string(m.Payload) != "junk" || m.Time.UnixNano() != start ||
		netip.AddrPortFrom(m.Client, m.ClientPort) != packets.Client4 || netip.AddrPortFrom(m.Server, m.ServerPort) != packets.Server4 {
		t.Errorf("malformed message %+v", m)
	}

	o := DefaultOptions()
	o.Parameters.Storage.ClientPrefixIPv4 = 24
	for _, o.KeepPayloads = range []bool{false, true} {
		if payload := written(t, o, write).Malformed[0].Payload; (payload != nil) != o.KeepPayloads {
			t.Errorf("with a prefix and KeepPayloads %v, the payload is %q", o.KeepPayloads, payload)
		}
	}

	o = DefaultOptions()
	o.Parameters.Storage.Hints &^= cdns.ClientAddress
	content = written(t, o, write)
	if len(content.Events) > 0 || content.Malformed[0].Client.IsValid() || content.Parameters[0].Storage.Hints.Has(cdns.AddressEventCounts) {
		t.Errorf("without client addresses: %+v", content)
	}
	o.Parameters.Storage.Hints &^= cdns.MalformedMessages
	if content = written(t, o, write); len(content.Malformed) > 0 || content.Statistics[0].Malformed != 1 {
		t.Errorf("without malformed messages: %+v", content)
	}
}

func TestParametersComeBack(t *testing.T) {
	o := DefaultOptions()
	s := &o.Parameters.Storage
	s.Sampled, s.SamplingMethod, s.NormalizedNames, s.ClientPrefixIPv6 = true, "urn:example", true, 48
	o.Parameters.Collection = cdns.CollectionParameters{
		QueryTimeoutMillis: new(uint64(5000)), SkewTimeoutMicros: new(uint64(0)), Promiscuous: new(false),
		Interfaces: []string{"eth0"}, ServerAddresses: []netip.Addr{packets.Server4.Addr(), packets.Server6.Addr()},
		VLANs: []uint16{7}, Filter: "udp", GeneratorID: "test", HostID: "ns1", MaxRDataSize: 512,
	}
	nothing := func(*Writer) error { return nil }
	if got := written(t, o, nothing); !reflect.DeepEqual(got.Parameters[0], o.Parameters) || len(got.Statistics) > 0 {
		t.Errorf("got %+v\nwant %+v and no block", got, o.Parameters)
	}
	s.ServerPrefixIPv4 = 24
	if got := written(t, o, nothing).Parameters[0].Collection.ServerAddresses; len(got) > 0 {
		t.Errorf("whole server addresses beside server prefixes: %v", got)
	}
}

func TestOptionsThatMakeNoValidFileAreRefused(t *testing.T) {
	for name, change := range map[string]func(*cdns.StorageParameters){
		"no ticks":       func(s *cdns.StorageParameters) { s.TicksPerSecond = 0 },
		"too many ticks": func(s *cdns.StorageParameters) { s.TicksPerSecond = 2e9 },
		"no items":       func(s *cdns.StorageParameters) { s.MaxBlockItems = 0 },
		"no opcodes":     func(s *cdns.StorageParameters) { s.Opcodes = nil },
		"opcode 16":      func(s *cdns.StorageParameters) { s.Opcodes = []uint8{16} },
		"long prefix":    func(s *cdns.StorageParameters) { s.ServerPrefixIPv4 = 33 },
		"no IP version":  func(s *cdns.StorageParameters) { s.ClientPrefixIPv4, s.Hints = 24, s.Hints&^cdns.Signature },
	} {
		o := DefaultOptions()
		change(&o.Parameters.Storage)
		if _, err := NewWriter(io.Discard, o); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestWriteErrorSticks(t *testing.T) {
	r, pipe := io.Pipe()
	go func() {
		_, err := r.Read(make([]byte, 4096))
		r.CloseWithError(errors.Join(err, bytes.ErrTooLarge))
	}()
	w := must(NewWriter(pipe, DefaultOptions()))
	event := dnsmsg.Event{Client: packets.Client4.Addr()}
	if err := w.WriteEvent(event); err != nil {
		t.Fatal(err)
	}
	for _, err := range []error{w.Close(), w.WriteEvent(event)} {
		if !errors.Is(err, bytes.ErrTooLarge) {
			t.Errorf("got %v", err)
		}
	}
}

func TestBlockCanGrowAfterEncoding(t *testing.T) {
	content := records.Of(t, file(DefaultOptions(), func(b *Block) {
		for i := range 3 {
			b.AddExchange(dnsgen.Parsed(start-int64(i)*1e9, flow4, packets.Query(uint16(i), "a.", dns.TypeA)), nil)
			b.Append(nil)
		}
	}))
	for i, it := range content.Items {
		if it.Time.UnixNano() != start-int64(i)*1e9 || len(content.Items) != 3 {
			t.Errorf("item %d of %d has the time %v", i, len(content.Items), it.Time)
		}
	}
}

func TestUnparsedMessagesAreRefused(t *testing.T) {
	parsed := dnsgen.Parsed(start, flow4, packets.Query(1, "a.", dns.TypeA))
	unparsed := &dnsmsg.Message{Time: start, Flow: flow4, Data: parsed.Data}
	malformed := dnsgen.Parsed(start, flow4, []byte("junk"))
	content := written(t, DefaultOptions(), func(w *Writer) error {
		for i, pair := range [][2]*dnsmsg.Message{{unparsed, nil}, {nil, unparsed}, {parsed, unparsed}, {malformed, nil}, {nil, nil}} {
			if w.WriteExchange(pair[0], pair[1]) == nil {
				t.Errorf("exchange %d was taken", i)
			}
		}
		return w.WriteExchange(parsed, nil)
	})
	if len(content.Items) != 1 {
		t.Errorf("%d items, want only the parsed query", len(content.Items))
	}
}
