package reassembly

import "github.com/dnscapd/dnscapd/capture"

// A Survey says what was seen instead of DNS, to tell the operator.
type Survey struct {
	FoundDNS bool
	LinkType capture.LinkType // the latest that is not supported
	// Each packet counts for the innermost of these that it has.
	EtherType, Protocol, Port Busiest
}

// Busiest is the most frequent value of a header's field.
type Busiest struct {
	Number  uint16
	Packets uint64
}

type surveyor struct {
	linkType                     capture.LinkType
	etherTypes, protocols, ports numberCounts
}

func (s *surveyor) note(p *packet) {
	switch {
	case p.reason == UnsupportedLink:
		s.linkType = p.linkType
	case p.reason != NotDNS:
	case p.etherType != 0:
		if !isLinkControl(p.etherType) {
			s.etherTypes.add(p.etherType)
		}
	case p.hasPorts:
		s.ports.add(p.Flow.ServerPort)
		if p.Flow.ClientPort != p.Flow.ServerPort {
			s.ports.add(p.Flow.ClientPort)
		}
	case p.protocol != 0 && p.protocol != protocolICMP && p.protocol != protocolICMPv6:
		s.protocols.add(uint16(p.protocol))
	}
}

// isLinkControl knows the protocols that many links carry and that hide no IP:
// ARP, RARP, flow control, LACP, PPPoE discovery, 802.1X, LLDP, PTP, CFM, and
// the loop test.
func isLinkControl(etherType uint16) bool {
	switch etherType {
	case 0x0806, 0x8035, 0x8808, 0x8809, 0x8863, 0x888e, 0x88cc, 0x88f7, 0x8902, 0x9000:
		return true
	}
	return false
}

// numberCounts counts packets by a number.
type numberCounts struct {
	counts  []uint64 // made at the first use
	busiest Busiest
}

func (t *numberCounts) add(number uint16) {
	if t.counts == nil {
		t.counts = make([]uint64, 1<<16)
	}
	t.counts[number]++
	// Of ports that are equally busy, the lowest is likeliest the server's.
	if count := t.counts[number]; count > t.busiest.Packets || count == t.busiest.Packets && number < t.busiest.Number {
		t.busiest = Busiest{number, count}
	}
}

// Survey describes all frames so far.
func (a *Assembler) Survey() Survey {
	s := &a.survey
	return Survey{
		FoundDNS:  a.out.foundDNS,
		LinkType:  s.linkType,
		EtherType: s.etherTypes.busiest,
		Protocol:  s.protocols.busiest,
		Port:      s.ports.busiest,
	}
}
