package cdnswriter

import (
	"bytes"
	"time"

	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/dnsgen"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
)

var (
	start = packets.Start.UnixNano()
	flow4 = dnsmsg.NewFlow(packets.Client4, packets.Server4, dnsmsg.UDP)
)

// An exchange keeps the messages both as they were made and as they were sent.
type exchange struct {
	sources         [2]*dns.Msg
	query, response *dnsmsg.Message
}

func drawExchanges(t *rapid.T) (exchanges []exchange) {
	var previous *dns.Msg
	for range rapid.IntRange(1, 12).Draw(t, "exchanges") {
		var e exchange
		flow := dnsgen.Flow(t)
		at := func() int64 { return start + rapid.Int64Range(0, 3e6).Draw(t, "time")*int64(time.Microsecond) }
		kind := rapid.IntRange(1, 3).Draw(t, "kind")
		if kind&1 != 0 {
			e.sources[0] = dnsgen.Message(t, false)
			e.query = dnsgen.Parsed(at(), flow, dnsgen.Pack(t, e.sources[0]))
		}
		if kind&2 != 0 {
			msg := dnsgen.Message(t, true)
			// The same records to another question are what the memo is for.
			if previous != nil && rapid.Bool().Draw(t, "repeat") {
				repeat := previous.Copy()
				repeat.Question, msg = msg.Question, repeat
			}
			e.sources[1], previous = msg, msg
			e.response = dnsgen.Parsed(at(), flow, dnsgen.Pack(t, msg))
		}
		exchanges = append(exchanges, e)
	}
	return exchanges
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// file returns a whole file of one block, which fill has filled.
func file(o Options, fill func(*Block)) []byte {
	block := must(NewBlock(o))
	fill(block)
	return append(block.Append(must(Header(o))), Trailer...)
}

func adding(exchanges []exchange) func(*Block) {
	return func(b *Block) {
		for _, e := range exchanges {
			b.AddExchange(e.query, e.response)
		}
	}
}

// written returns what a Writer stores.
func written(t records.TB, o Options, write func(*Writer) error) *records.Content {
	t.Helper()
	var buf bytes.Buffer
	w := must(NewWriter(&buf, o))
	if err := write(w); err != nil {
		t.Fatalf("write: %v", err)
	}
	if err := w.Close(); err != nil {
		t.Fatalf("close: %v", err)
	}
	return records.Of(t, buf.Bytes())
}
