package cdnswriter

import (
	"bytes"
	"net/netip"
	"testing"

	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/files/index"
	"github.com/dnscapd/dnscapd/internal/testkit/dnsgen"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/property"
)

func TestIndexEntryIsWhatAReaderWouldMake(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		o := drawOptions(t)
		if rapid.Bool().Draw(t, "all fields") {
			o.Parameters.Storage.Hints = cdns.AllFields
		}
		block := must(NewBlock(o))
		block.Start, block.End = start, rapid.SampledFrom([]int64{0, start + 1e10 + 1}).Draw(t, "end")
		block.Statistics.Drops = 3
		for range rapid.IntRange(0, 2).Draw(t, "runs") {
			adding(drawExchanges(t))(block)
		}
		for range rapid.IntRange(0, 2).Draw(t, "others") {
			flow, at := dnsgen.Flow(t), start+rapid.Int64Range(-5e9, 5e9).Draw(t, "time")
			transfer := packets.Query(1, "example.", rapid.SampledFrom([]uint16{251, 252}).Draw(t, "type"))
			block.AddExchange(nil, dnsgen.Parsed(at, flow, packets.Response(transfer)))
			block.AddMalformed(&dnsmsg.Message{Time: at + 1, Flow: dnsgen.Flow(t), Data: []byte("bad")})
			block.AddEvent(dnsmsg.Event{Client: netip.MustParseAddr("203.0.113.9")})
		}
		header := must(Header(o))
		whole := block.Append(bytes.Clone(header))

		var want index.Builder
		want.Describe(must(must(cdns.NewReader(bytes.NewReader(whole))).Next()))
		if got := block.AppendIndexEntry(nil, whole[len(header):]); !bytes.Equal(got, want.Append(nil)) {
			t.Fatalf("got  %+v\nwant %+v", block.indexer.Entry, want.Entry)
		}
	})
}
