package reassembly

// A Reason is why something that was captured gave no message.
type Reason uint8

// The reasons. Each counts packets, unless it says otherwise.
const (
	NotDNS          Reason = iota // another protocol or port
	Undecodable                   // a header contradicts itself or the packet's size
	UnsupportedLink               // a link type that is not decoded
	TooDeep                       // more headers than maxDepth
	OtherVLAN                     // left out by Options.VLANs
	OtherServer                   // left out by Options.Servers
	CutShort                      // the snap length left nothing to store
	Duplicate                     // a fragment or segment with no new byte
	SeenTwice                     // dropped by Options.DuplicateWindow

	FragmentExpired  // the rest of its datagram never came
	FragmentEvicted  // given up for want of memory
	FragmentConflict // contradicted by a later fragment

	TCPGap        // stretches of a stream that were never captured
	TCPJunk       // stretches that belong to no message that could be found
	TCPUnfinished // messages that their connection never finished
	TCPEvicted    // open connections that were forgotten for want of memory
	TCPLate       // segments of a gap that was final by then

	NumReasons
)

// String returns the reason as a metric's label, such as "not_dns".
func (r Reason) String() string {
	return [NumReasons]string{
		NotDNS:           "not_dns",
		Undecodable:      "undecodable",
		UnsupportedLink:  "unsupported_link",
		TooDeep:          "too_deep",
		OtherVLAN:        "other_vlan",
		OtherServer:      "other_server",
		CutShort:         "cut_short",
		Duplicate:        "duplicate",
		SeenTwice:        "seen_twice",
		FragmentExpired:  "fragment_expired",
		FragmentEvicted:  "fragment_evicted",
		FragmentConflict: "fragment_conflict",
		TCPGap:           "tcp_gap",
		TCPJunk:          "tcp_junk",
		TCPUnfinished:    "tcp_unfinished",
		TCPEvicted:       "tcp_evicted",
		TCPLate:          "tcp_late",
	}[r]
}

// Counters are an assembler's totals since it was made.
type Counters struct {
	// Packets counts every frame.
	Packets uint64
	// NonDNS counts the packets in which no DNS port could be found.
	NonDNS uint64
	// Cut counts the packets, of DNS or perhaps so, that the snap length cut.
	Cut     uint64
	Ignored [NumReasons]uint64

	Proxy      ProxyCounters
	Duplicates DuplicateCounters
}
