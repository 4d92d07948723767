package archive

import (
	"context"
	"reflect"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
)

// A Summary says what a set of files holds.
type Summary struct {
	Files         int    `json:"files"`
	Blocks        uint64 `json:"blocks"`
	Items         uint64 `json:"items"`
	Pairs         uint64 `json:"pairs"`
	QueryOnly     uint64 `json:"query_only"`
	ResponseOnly  uint64 `json:"response_only"`
	Malformed     uint64 `json:"malformed"`
	AddressEvents uint64 `json:"address_events"`

	// First and Last are the times of items and malformed messages.
	First time.Time `json:"first,omitzero"`
	Last  time.Time `json:"last,omitzero"`

	// These are sums of what the blocks' statistics claim.
	Packets         uint64 `json:"packets"`
	NonDNSPackets   uint64 `json:"non_dns_packets"`
	Drops           uint64 `json:"drops"`
	MalformedSeen   uint64 `json:"malformed_seen"`
	DiscardedOpcode uint64 `json:"discarded_opcode"`

	// Parameters holds each distinct set once.
	Parameters []cdns.Parameters `json:"-"`
}

// Summarize counts the whole set. It decodes only the blocks that have no index.
func (s *Set) Summarize(ctx context.Context) *Summary {
	_ = s.Scan(ctx, Request{totalsOnly: true}, func() Worker { return nil }) // the caller looks at ctx
	t := &s.totals
	sum := &Summary{
		Files: len(s.Files), Blocks: t.Blocks, Items: t.Items, Pairs: t.Pairs, QueryOnly: t.QueryOnly, ResponseOnly: t.ResponseOnly,
		Malformed: t.Malformed, AddressEvents: t.AddressEvents, First: t.First.UTC(), Last: t.Last.UTC(), Packets: t.Packets,
		NonDNSPackets: t.NonDNSPackets, Drops: t.Drops, MalformedSeen: t.MalformedSeen, DiscardedOpcode: t.DiscardedOpcode,
	}
	// Only the same host's sets are compared, as a fleet has many.
	byHost := map[string][]cdns.Parameters{}
	for _, f := range s.Files {
		for _, p := range f.Parameters {
			host := p.Collection.HostID
			recent := byHost[host][max(len(byHost[host])-maxCompared, 0):]
			if !slices.ContainsFunc(recent, func(known cdns.Parameters) bool { return reflect.DeepEqual(known, p) }) {
				byHost[host], sum.Parameters = append(byHost[host], p), append(sum.Parameters, p)
			}
		}
	}
	return sum
}

// maxCompared keeps a file with thousands of parameter sets from taking long.
const maxCompared = 32
