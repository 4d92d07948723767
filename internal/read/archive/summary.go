package archive

import (
	"context"
	"math"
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

// Summarize reads and counts the whole set.
func (s *Set) Summarize(ctx context.Context) *Summary {
	sum := &Summary{Files: len(s.Files)}
	for _, b := range s.Blocks(ctx, &Selection{}) {
		sum.add(b)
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

func (s *Summary) add(b *cdns.Block) {
	s.Blocks++
	s.Items += uint64(b.NumItems())
	s.Malformed += uint64(b.NumMalformed())
	for it := range b.Items() {
		s.include(it.Time)
		switch query, response := it.Messages(); {
		case query && response:
			s.Pairs++
		case query:
			s.QueryOnly++
		case response:
			s.ResponseOnly++
		}
	}
	for m := range b.Malformed() {
		s.include(m.Time)
	}
	for e := range b.Events() {
		addClaim(&s.AddressEvents, e.Count)
	}
	addClaim(&s.Packets, b.Statistics.Packets)
	addClaim(&s.NonDNSPackets, b.Statistics.NonDNSPackets)
	addClaim(&s.Drops, b.Statistics.Drops)
	addClaim(&s.MalformedSeen, b.Statistics.Malformed)
	addClaim(&s.DiscardedOpcode, b.Statistics.DiscardedOpcode)
}

// addClaim adds a number that a file gives, and stops short of wrapping around.
func addClaim(sum *uint64, n uint64) { *sum += min(n, math.MaxUint64-*sum) }

func (s *Summary) include(t time.Time) {
	if !t.IsZero() && (s.First.IsZero() || t.Before(s.First)) {
		s.First = t
	}
	if t.After(s.Last) {
		s.Last = t
	}
}
