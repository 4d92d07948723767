package reassembly

import (
	"fmt"
	"slices"

	"github.com/dnscapd/dnscapd/capture"
)

// A survey notes what was seen instead of DNS, to tell the operator.
type survey struct {
	unsupported capture.LinkType // the latest
	ports       []uint64         // packets by port; nil once DNS has been found
}

func (s *survey) note(p *packet, foundDNS bool) {
	if p.reason == UnsupportedLink {
		s.unsupported = p.linkType
	}
	if foundDNS {
		s.ports = nil
		return
	}
	if p.reason != NotDNS || !p.hasPorts {
		return
	}
	if s.ports == nil {
		s.ports = make([]uint64, 1<<16)
	}
	s.ports[p.Flow.ServerPort]++
	if p.Flow.ClientPort != p.Flow.ServerPort {
		s.ports[p.Flow.ClientPort]++
	}
}

func (s *survey) warnings(o *output) []string {
	var warnings []string
	if o.Cut > 0 {
		warnings = append(warnings, fmt.Sprintf("the capture's snap length cut %s short: what is left of their messages "+
			"is stored as malformed (capture whole packets, as with tcpdump -s 0)", packetCount(o.Cut)))
	}
	unsupported := o.Ignored[UnsupportedLink]
	if !o.foundDNS {
		warnings = append(warnings, "no DNS messages found: "+s.instead(&o.Counters))
	}
	if unsupported > 0 && (o.foundDNS || unsupported < o.Packets) {
		warnings = append(warnings, fmt.Sprintf("skipped %s of unsupported link type %d", packetCount(unsupported), s.unsupported))
	}
	return warnings
}

// instead names the likeliest cause of there being no message.
func (s *survey) instead(c *Counters) string {
	switch {
	case c.Packets == 0:
		return "there were no packets"
	case c.Ignored[UnsupportedLink] == c.Packets:
		return fmt.Sprintf("link type %d is not supported", s.unsupported)
	case c.Ignored[OtherVLAN] > 0:
		return fmt.Sprintf("capture.vlans left out %s of a DNS port", packetCount(c.Ignored[OtherVLAN]))
	case c.Ignored[OtherServer] > 0:
		return fmt.Sprintf("capture.server_addresses left out %s of a DNS port", packetCount(c.Ignored[OtherServer]))
	case s.ports != nil:
		// Of ports that are equally busy, the lowest is likeliest the server's.
		most := slices.Max(s.ports)
		port := slices.Index(s.ports, most)
		return fmt.Sprintf("the busiest other port is %d, with %s; if that is DNS, use --set capture.ports=[%d]",
			port, packetCount(most), port)
	case c.NonDNS == c.Packets:
		return fmt.Sprintf("%s, none with a UDP or TCP port", packetCount(c.Packets))
	}
	return fmt.Sprintf("%s, none with a whole message", packetCount(c.Packets))
}

func packetCount(count uint64) string {
	if count == 1 {
		return "1 packet"
	}
	return fmt.Sprintf("%d packets", count)
}
