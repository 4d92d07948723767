package privacy

import (
	"net/netip"
	"slices"
)

// maxAnswering is the least number of answering servers that are remembered.
const maxAnswering = 8192

// An Exchange is what is known of the messages between two ends. A malformed
// message is neither a query nor a response, and a port that is not known is zero.
type Exchange struct {
	Server                 netip.Addr
	ClientPort, ServerPort uint16
	HasQuery, HasResponse  bool
}

// Servers tells servers from clients that only look like one. Which end of a
// message is the server is a guess from its QR bit and its ports, and a client
// can choose both. The zero value is ready for use.
type Servers struct {
	// Ports are those of DNS.
	Ports []uint16
	// Listed are the addresses that the operator calls a server's.
	Listed []netip.Addr

	// These have answered a query. When recent is full, it replaces earlier.
	recent, earlier map[netip.Addr]bool
	latest          netip.Addr
}

// Observe reports whether the address in the server's place is surely a
// server's, and remembers it if it has answered.
func (s *Servers) Observe(e Exchange) (sure bool) {
	if e.Server == s.latest {
		return true
	}
	toDNS, fromDNS := slices.Contains(s.Ports, e.ServerPort), slices.Contains(s.Ports, e.ClientPort)
	// What goes from a DNS port to another is a server's reply, whatever its QR bit.
	answered := e.HasQuery && e.HasResponse && (toDNS || !fromDNS)
	if answered || s.recent[e.Server] || s.earlier[e.Server] {
		s.remember(e.Server)
		return true
	}
	asked := e.HasQuery && toDNS && !fromDNS && e.ClientPort != 0
	return asked || slices.Contains(s.Listed, e.Server)
}

func (s *Servers) remember(server netip.Addr) {
	if s.recent == nil || len(s.recent) == maxAnswering {
		s.recent, s.earlier = make(map[netip.Addr]bool), s.recent
	}
	s.recent[server], s.latest = true, server
}
