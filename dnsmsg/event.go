package dnsmsg

import "net/netip"

// EventType is a kind of address event, numbered as in RFC 8618 section 12.4.
type EventType uint8

// The registered address events.
const (
	TCPReset EventType = iota
	ICMPTimeExceeded
	ICMPUnreachable
	ICMPv6TimeExceeded
	ICMPv6Unreachable
	ICMPv6PacketTooBig
)

// String returns the event's name, such as "tcp_reset".
func (t EventType) String() string {
	return nameOr([]string{
		"tcp_reset", "icmp_time_exceeded", "icmp_unreachable",
		"icmpv6_time_exceeded", "icmpv6_unreachable", "icmpv6_packet_too_big",
	}, uint8(t))
}

// An Event is a TCP reset on a DNS port, or an ICMP error about a packet of one.
type Event struct {
	// Client is the client of the exchange that failed, whoever reported it.
	Client    netip.Addr
	Type      EventType
	Code      uint8 // the ICMP code; zero for a reset
	Transport Transport
}
