package storage

import (
	"net/netip"
	"slices"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/suffix"
)

// A Verdict says whether something is stored, or else by which list it is not.
type Verdict uint8

// The verdicts.
const (
	Store Verdict = iota
	SkipClient
	SkipName // by cdns.skip_names or cdns.only_names
)

// maxTransfers is far more zone transfers than a server runs at once.
const maxTransfers = 4096

// A Skipper applies cdns.skip_clients, skip_names and only_names. It is for one
// goroutine. A nil Skipper stores everything.
type Skipper struct {
	clients    []netip.Prefix // sorted, and none within another
	skip, only *suffix.Table  // nil for an empty list
	// The later messages of a zone transfer may lack the question, and then go
	// the way of the first. When transfers is full it replaces olderTransfers.
	transfers, olderTransfers map[Transaction]Verdict
}

// An Exchange is what a [Skipper] needs to know of a query, its response or both.
type Exchange struct {
	Transaction Transaction
	Client      netip.Addr // behind any proxy
	Name        []byte     // nil if neither message has a question
	Type        dnsmsg.Type
}

// A Transaction is what the messages of a zone transfer have in common.
type Transaction struct {
	Client, Server netip.AddrPort
	ID             uint16
}

// NewSkipper returns the skipper for c, which is nil if its lists are empty.
func NewSkipper(c *config.CDNS) *Skipper {
	if len(c.SkipClients)+len(c.SkipNames)+len(c.OnlyNames) == 0 {
		return nil
	}
	return &Skipper{clients: outermost(c.SkipClients), skip: nameTable(c.SkipNames), only: nameTable(c.OnlyNames)}
}

// Exchange judges an exchange. Those of one connection must come in their order.
func (s *Skipper) Exchange(e *Exchange) Verdict {
	var verdict Verdict
	switch {
	case s == nil:
		return Store
	case s.SkipsClient(e.Client):
		verdict = SkipClient
	case e.Name == nil:
		return s.withoutQuestion(e.Transaction)
	default:
		verdict = s.name(e.Name)
	}
	if e.Type.IsTransfer() {
		if s.transfers == nil || len(s.transfers) == maxTransfers {
			s.transfers, s.olderTransfers = map[Transaction]Verdict{}, s.transfers
		}
		s.transfers[e.Transaction] = verdict
	}
	return verdict
}

// Malformed judges a malformed message, by its first name if that can be read.
func (s *Skipper) Malformed(client netip.Addr, payload []byte) Verdict {
	switch {
	case s == nil:
		return Store
	case s.SkipsClient(client):
		return SkipClient
	}
	var name []byte
	if m := (dnsmsg.Message{Data: payload}); len(payload) > dnsmsg.HeaderSize && m.Count(dnsmsg.Questions) > 0 {
		name = payload[dnsmsg.HeaderSize:]
		name = name[:dnsmsg.NameSize(name)]
	}
	return s.name(name)
}

// SkipsClient reports whether cdns.skip_clients has an address.
func (s *Skipper) SkipsClient(client netip.Addr) bool {
	if s == nil {
		return false
	}
	client = client.Unmap() // as a server may report it from a socket for both versions
	i, found := slices.BinarySearchFunc(s.clients, client, func(p netip.Prefix, a netip.Addr) int { return p.Addr().Compare(a) })
	return found || i > 0 && s.clients[i-1].Contains(client)
}

func (s *Skipper) withoutQuestion(t Transaction) Verdict {
	if verdict, ok := s.transfers[t]; ok {
		return verdict
	}
	if verdict, ok := s.olderTransfers[t]; ok {
		return verdict
	}
	return s.name(nil)
}

// name judges a query name. An empty one is in no list.
func (s *Skipper) name(name []byte) Verdict {
	if covers(s.skip, name) || s.only != nil && !covers(s.only, name) {
		return SkipName
	}
	return Store
}

func covers(t *suffix.Table, name []byte) bool {
	if t == nil {
		return false
	}
	_, found := t.Longest(name)
	return found
}

// nameTable returns nil for no names. It passes over text that is no name,
// which only another program's file can hold.
func nameTable(texts []string) *suffix.Table {
	if len(texts) == 0 {
		return nil
	}
	names := make([][]byte, 0, len(texts))
	for _, text := range texts {
		if name, err := dnstext.ParseName(text); err == nil {
			names = append(names, name)
		}
	}
	return suffix.New(names)
}

// outermost sorts the prefixes, and leaves out those that lie within another.
func outermost(prefixes []netip.Prefix) (outer []netip.Prefix) {
	for _, p := range slices.SortedFunc(slices.Values(prefixes), netip.Prefix.Compare) {
		if len(outer) == 0 || !outer[len(outer)-1].Contains(p.Addr()) {
			outer = append(outer, p)
		}
	}
	return outer
}
