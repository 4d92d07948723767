package pipeline

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/record/input"
	"github.com/dnscapd/dnscapd/internal/record/shard"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
)

// crowdedTraffic has a flood of which half is unanswered, and after a pause calm
// traffic. Each message has a time of its own.
func crowdedTraffic() (messages []dnsmsg.Message) {
	random, parser, now := rand.New(rand.NewPCG(1, 2)), dnsmsg.NewParser(), packets.Start.UnixNano()
	query := packets.Query(0, "a.example.", dns.TypeA)
	response := packets.Response(query)
	add := func(data []byte, port int) {
		now += int64(10 * time.Microsecond)
		client := netip.AddrPortFrom(packets.Client4.Addr(), uint16(port))
		m := dnsmsg.Message{Time: now, Flow: dnsmsg.NewFlow(client, packets.Server4, dnsmsg.UDP), Data: slices.Clone(data)}
		_ = parser.Parse(&m) // some are malformed
		messages = append(messages, m)
	}
	for port := range 50_000 {
		add(query, port)
		switch random.IntN(8) {
		case 0, 1, 2:
			add(response, port)
		case 3:
			add(response, random.IntN(port+1)) // late, or for no open query
		case 4:
			add(query[:14], port)
		}
	}
	now += int64(6 * time.Second)
	for port := 0; port < 100; port += 2 {
		add(query, port)
		add(query, port+1)
		add(response, port+1)
		add(response, port)
	}
	return messages
}

// unevenReader gives its bytes in pieces of any size, as a pipe does.
type unevenReader struct {
	io.Reader
	random *rand.Rand
}

func (r unevenReader) Read(p []byte) (int, error) {
	return r.Reader.Read(p[:min(len(p), 1+r.random.IntN(1<<r.random.IntN(18)))])
}

// floodCapture has the messages, a few of them in fragments, and address events.
func floodCapture(messages []dnsmsg.Message) []byte {
	var c packets.Capture
	client := func(n uint16) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, byte(n >> 8), byte(n)}) }
	for i, m := range messages {
		from, to := netip.AddrPortFrom(client(m.Flow.ClientPort), 1024+m.Flow.ClientPort), packets.Server4
		if m.IsResponse() {
			from, to = to, from
		}
		c.Now = time.Unix(0, m.Time)
		if packet := packets.UDP(from, to, m.Data); i%500 == 0 {
			c.Add(packets.Fragments(packet, uint32(i), 16)...)
		} else {
			c.Add(packet)
		}
		if i%5 == 0 { // an event may be the first to bring an address into a block
			c.Add(packets.TCP(netip.AddrPortFrom(client(m.Flow.ClientPort+20), 1024), packets.Server4, 1, 0, packets.RST, nil))
		}
	}
	return c.Pcap()
}

func TestShardsShareAFlood(t *testing.T) {
	cfg, from := load(t, "memory_limit=170MiB"), origin{packets: true}
	b := newBudget(cfg, false)
	set, err := newSettings(cfg, from, b)
	if err != nil {
		t.Fatal(err)
	}
	inputs, err := input.FromReader("flood", bytes.NewReader(floodCapture(crowdedTraffic())))
	if err != nil {
		t.Fatal(err)
	}
	s, runs := newSequencer(set, from, b, new(memoryOutput), new(sharedStats)), 0
	s.packetMatcher = shard.New(shard.Output{Emit: s.addItem, Retire: s.cutter.dispatcher.retire}, func(n int, work func(int)) {
		runs++
		shardWorkers(2)(n, work)
	})
	s.configure(set)
	err = run(t.Context(), b, func(next *inputBatch) error {
		next.settings = set
		return inputs.Read(&next.frames, &next.records)
	}, s)
	if err != nil || runs == 0 {
		t.Errorf("the shards worked in parallel %d times: %v", runs, err)
	}
}

func TestWorkersAndBatchesChangeNoByteOfAFlood(t *testing.T) {
	messages := crowdedTraffic()
	pcap := floodCapture(messages)
	want, s := converted(t, load(t, "memory_limit=170MiB", "cdns.block_items=3000", "workers=1"), pcap)
	if stored := s.Items + s.Pairs + s.Malformed; stored != uint64(len(messages)) || s.AddressEvents == 0 {
		t.Errorf("%d of %d messages are stored, and %d events", stored, len(messages), s.AddressEvents)
	}
	inputs, err := input.FromReader("pipe", unevenReader{bytes.NewReader(pcap), rand.New(rand.NewPCG(3, 4))})
	if err != nil {
		t.Fatal(err)
	}
	var got bytes.Buffer
	if _, err := Convert(t.Context(), load(t, "memory_limit=170MiB", "cdns.block_items=3000", "workers=4"), inputs, &got); err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(got.Bytes(), want) {
		t.Error("the files differ")
	}
}

func TestFloodTimesOutWhileOnlyTCPGoesOn(t *testing.T) {
	var c packets.Capture
	for id := range 50_000 {
		c.Add(queryPacket(id))
	}
	c.Wait(10 * time.Second)
	query := packets.Query(1, "a.example.", dns.TypeA)
	s := &packets.Session{Client: packets.Client4, Server: packets.Server4}
	c.Add(s.Open()...)
	c.Add(s.FromClient(packets.ACK, packets.Framed(query)), s.FromServer(packets.ACK, packets.Framed(packets.Response(query))))
	out, _ := converted(t, load(t, "memory_limit=170MiB"), c.Pcap())
	if items := records.Of(t, out).Items; items[len(items)-1].ResponseSize == 0 {
		t.Error("queries of the flood are stored after the exchange over TCP")
	}
}
