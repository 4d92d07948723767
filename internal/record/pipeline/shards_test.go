package pipeline

import (
	"bytes"
	"maps"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/matcher"
)

// crowdedTraffic has a flood of which half is unanswered, and after a pause calm
// traffic. Each message has a time of its own.
func crowdedTraffic() (messages []dnsmsg.Message, calmFrom int64) {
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
	for port := range 40_000 {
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
	calmFrom = now
	for port := 0; port < 100; port += 2 {
		add(query, port)
		add(query, port+1)
		add(response, port+1)
		add(response, port)
	}
	return messages, calmFrom
}

// A pairing is an item by the times of its first message and its response.
type pairing struct{ first, response int64 }

func pairingOf(it matcher.Item) pairing {
	if it.Response == nil {
		return pairing{first: it.First().Time}
	}
	return pairing{it.First().Time, it.Response.Time}
}

var crowdedOptions = matcher.Options{QueryTimeout: 5 * time.Second, Lateness: math.MaxInt64, MemoryBudget: leastShardedBudget}

// matchInBatches lends the messages, and overwrites each batch once it is returned.
func matchInBatches(t *testing.T, messages []dnsmsg.Message, workers, batchSize int) (got []pairing) {
	t.Helper()
	emit := func(it matcher.Item) { got = append(got, pairingOf(it)) }
	p := newPacketMatcher(newShardSet(budget{decoders: workers, rounds: 1}, emit, func(*round) {}), emit)
	p.SetOptions(crowdedOptions)
	wasSharded := false
	for batch := range slices.Chunk(slices.Clone(messages), batchSize) {
		for i := range batch {
			p.Add(&batch[i], i%5 > 0)
			wasSharded = wasSharded || p.sharded
		}
		p.Return()
		clear(batch)
	}
	if !wasSharded {
		t.Fatal("the traffic never reached the shards")
	}
	p.Flush()
	return got
}

func TestShardsPairAsOneMatcherDoes(t *testing.T) {
	all, calmFrom := crowdedTraffic()
	for name, messages := range map[string][]dnsmsg.Message{"to the calm": all, "ending in the flood": all[:len(all)-200]} {
		want := map[pairing]int{}
		one := matcher.New(crowdedOptions, func(it matcher.Item) { want[pairingOf(it)]++ })
		for i := range messages {
			one.Add(&messages[i])
		}
		one.Flush()

		got, counts := matchInBatches(t, messages, 1, 1500), map[pairing]int{}
		var calm []int64
		for _, p := range got {
			counts[p]++
			if p.first > calmFrom {
				calm = append(calm, p.first)
			}
		}
		if !maps.Equal(counts, want) {
			t.Errorf("%s: the %d items differ from the %d of one matcher", name, len(got), len(want))
		}
		if !slices.IsSorted(calm) {
			t.Errorf("%s: order has not returned", name)
		}
		if !slices.Equal(got, matchInBatches(t, messages, 5, 77)) {
			t.Errorf("%s: workers or batches change the result", name)
		}
	}
}

func TestWorkersChangeNoByteOfAFlood(t *testing.T) {
	messages, _ := crowdedTraffic()
	var c packets.Capture
	for _, m := range messages {
		from, to := netip.AddrPortFrom(m.Flow.ClientAddr(), 1024+m.Flow.ClientPort), packets.Server4
		if m.IsResponse() {
			from, to = to, from
		}
		c.Now = time.Unix(0, m.Time)
		c.Add(packets.UDP(from, to, m.Data))
	}
	pcap := c.Pcap()
	want, s := converted(t, load(t, "memory_limit=170MiB", "cdns.block_items=3000", "workers=1"), pcap)
	if stored := s.Items + s.Pairs + s.Malformed; stored != uint64(len(messages)) {
		t.Errorf("%d of %d messages are stored", stored, len(messages))
	}
	if got, _ := converted(t, load(t, "memory_limit=170MiB", "cdns.block_items=3000", "workers=4"), pcap); !bytes.Equal(got, want) {
		t.Error("the files differ")
	}
}
