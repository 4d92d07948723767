package cdnswriter

import (
	"encoding/binary"
	"testing"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/internal/testkit/dnsgen"
)

func TestMemoIsPassedByOnlyWhereItMisses(t *testing.T) {
	const authoritative, recursive = 0x8400, 0x8180
	b := must(NewBlock(DefaultOptions()))
	add := func(flags uint16, address int) {
		record := dnsgen.Record("\xc0\x0c", dns.TypeA, string(binary.BigEndian.AppendUint32(nil, uint32(address))))
		b.AddExchange(nil, dnsgen.Parsed(start, flow4, dnsgen.Wire(flags, 1, 1, dnsgen.Question+record)))
	}
	for range 2 {
		b.Reset()
		const n = 4 * maxDebt
		for i := range n {
			add(recursive, n+i)
			add(authoritative, i/2)
		}
		if got, want := b.bodies.keys.len(), maxDebt+1+n/2; got != want {
			t.Errorf("the memo has %d bodies, want %d", got, want)
		}
	}
}
