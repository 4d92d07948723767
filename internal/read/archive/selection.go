package archive

import (
	"cmp"
	"iter"
	"net/netip"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

// A Selection picks what meets all of its conditions; a list is met by any of
// its values. What lacks a field meets no condition on it. The zero value
// selects everything.
type Selection struct {
	Since, Until time.Time // Until is the first time left out
	Names        [][]byte  // suffixes, in wire format
	Clients      []netip.Prefix
	Types        []dnsmsg.Type
	Rcodes       []uint16 // of the response
}

// Request returns the request for the selection, and for more fields.
func (s *Selection) Request(fields cdns.Fields) Request {
	return Request{Fields: fields, Since: s.Since, Until: s.Until, Clients: s.Clients, Names: s.Names}
}

// Items returns the block's selected items.
func (s *Selection) Items(b *cdns.Block) iter.Seq[*cdns.Item] {
	return filter(b.Items(), func(it *cdns.Item) bool {
		return s.hasTime(it.Time) && s.hasClient(it.Client, b) && s.hasName(it.Name) &&
			(len(s.Types) == 0 || it.Present.Has(cdns.QueryClassType) && slices.Contains(s.Types, it.Type)) &&
			(len(s.Rcodes) == 0 || HasRcode(it) && slices.Contains(s.Rcodes, it.ResponseRcode))
	})
}

// HasRcode reports whether an item has a response whose code is known.
func HasRcode(it *cdns.Item) bool {
	_, response := it.Messages()
	return response && it.Present.Has(cdns.ResponseRcode)
}

// Malformed returns the block's selected malformed messages.
func (s *Selection) Malformed(b *cdns.Block) iter.Seq[*cdns.Malformed] {
	return filter(b.Malformed(), func(m *cdns.Malformed) bool {
		return !s.needsDNS() && s.hasTime(m.Time) && s.hasClient(m.Client, b)
	})
}

// Events returns the block's selected address events. They have no time of
// their own, so they go with the block's earliest time.
func (s *Selection) Events(b *cdns.Block) iter.Seq[*cdns.EventCount] {
	return filter(b.Events(), func(e *cdns.EventCount) bool {
		return !s.needsDNS() && s.hasTime(b.Earliest) && s.hasClient(e.Client, b)
	})
}

func filter[T any](all iter.Seq[T], keep func(T) bool) iter.Seq[T] {
	return func(yield func(T) bool) {
		all(func(value T) bool { return !keep(value) || yield(value) })
	}
}

func (s *Selection) needsDNS() bool { return len(s.Names)+len(s.Types)+len(s.Rcodes) > 0 }

func (s *Selection) hasTime(t time.Time) bool {
	return (s.Since.IsZero() || !t.Before(s.Since)) && (s.Until.IsZero() || !t.IsZero() && t.Before(s.Until))
}

// hasClient also accepts a stored prefix that a wanted address may hide in.
func (s *Selection) hasClient(client netip.Addr, b *cdns.Block) bool {
	if len(s.Clients) == 0 {
		return true
	}
	bits := b.Parameters.Storage.ClientPrefixIPv6
	if client.Is4() {
		bits = b.Parameters.Storage.ClientPrefixIPv4
	}
	return slices.ContainsFunc(s.Clients, netip.PrefixFrom(client, cmp.Or(int(bits), client.BitLen())).Overlaps)
}

func (s *Selection) hasName(name []byte) bool {
	for _, suffix := range s.Names {
		rest := name
		for len(rest) > len(suffix) {
			rest = rest[1+int(rest[0]):]
		}
		if dnsmsg.EqualNames(rest, suffix) {
			return true
		}
	}
	return len(s.Names) == 0
}
