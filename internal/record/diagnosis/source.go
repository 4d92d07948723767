package diagnosis

import (
	"fmt"
	"strings"

	"github.com/dnscapd/dnscapd/internal/record/reassembly"
)

// The rules in this file are about what was lost or left out on the way.

func unfiltered(e *Evidence) string {
	if e.FilterError == nil {
		return ""
	}
	return fmt.Sprintf("packets are recorded unfiltered: %v", e.FilterError)
}

func xdp(e *Evidence) string {
	if len(e.XDPInterfaces) == 0 {
		return ""
	}
	return fmt.Sprintf("an XDP program is attached to %s: what it answers, drops or hands to the name server "+
		"never reaches the capture; if that is DNS, record it by dnstap (capture.dnstap_socket)", strings.Join(e.XDPInterfaces, ", "))
}

func cutPackets(e *Evidence) string {
	if e.Counts[Cut] == 0 {
		return ""
	}
	return fmt.Sprintf("the capture's snap length cut %s short: what is left of their messages "+
		"is stored as malformed (capture whole packets, as with tcpdump -s 0)", packetCount(e.Counts[Cut]))
}

func noDNS(e *Evidence) string {
	if !e.HasPackets || e.Survey.FoundDNS {
		return ""
	}
	// A server may be idle, and see nothing but health checks that ask nothing.
	if e.Live && !e.notable(e.Ignored[reassembly.OtherVLAN]+e.Ignored[reassembly.OtherServer], 0, 1) {
		return ""
	}
	return "no DNS messages found: " + insteadOfDNS(e)
}

// insteadOfDNS names the likeliest cause of there being no message.
func insteadOfDNS(e *Evidence) string {
	frames, port, etherType := e.Counts[Frames], e.Survey.Port, e.Survey.EtherType
	switch {
	case frames == 0:
		return "there were no packets"
	case e.Ignored[reassembly.UnsupportedLink] == frames:
		return fmt.Sprintf("link type %d is not supported", e.Survey.LinkType)
	case e.Ignored[reassembly.OtherVLAN] > 0:
		return fmt.Sprintf("capture.vlans left out %s of a DNS port", packetCount(e.Ignored[reassembly.OtherVLAN]))
	case e.Ignored[reassembly.OtherServer] > 0:
		return fmt.Sprintf("capture.server_addresses left out %s of a DNS port", packetCount(e.Ignored[reassembly.OtherServer]))
	case etherType.Packets > port.Packets:
		return fmt.Sprintf("%s of the unknown EtherType 0x%04x", packetCount(etherType.Packets), etherType.Number)
	case port.Packets > 0:
		return fmt.Sprintf("the busiest other port is %d, with %s; if that is DNS, use --set capture.ports=%d",
			port.Number, packetCount(port.Packets), port.Number)
	case e.Counts[NonDNS] == frames:
		return packetCount(frames) + ", none with a UDP or TCP port"
	}
	return packetCount(frames) + ", none with a whole message"
}

func unsupportedLink(e *Evidence) string {
	skipped := e.Ignored[reassembly.UnsupportedLink]
	saidByNoDNS := !e.Live && skipped == e.Counts[Frames]
	if skipped == 0 || saidByNoDNS {
		return ""
	}
	return fmt.Sprintf("skipped %s of unsupported link type %d", packetCount(skipped), e.Survey.LinkType)
}

func allFiltered(e *Evidence) string {
	if !e.notable(e.Counts[Filtered], e.Counts[Packets], 1) {
		return ""
	}
	return "capture.filter or capture.server_addresses let nothing through"
}

func allSkipped(e *Evidence) string {
	c := &e.Counts
	// Health checks may be all that a standby server gets.
	if e.Live || c[Listed] == 0 || c[Pairs]+c[LoneQueries]+c[LoneResponses] > 0 {
		return ""
	}
	return fmt.Sprintf("all %d messages were left out by cdns.skip_clients, cdns.skip_names or cdns.only_names", c[Listed])
}

func emptyRecords(e *Evidence) string {
	if e.Counts[EmptyRecords] == 0 {
		return ""
	}
	return fmt.Sprintf("%d dnstap records hold no DNS message", e.Counts[EmptyRecords])
}

func drops(e *Evidence) string {
	switch dropped := e.Counts[Drops]; {
	case dropped == 0:
		return ""
	case e.Live:
		return fmt.Sprintf("%d packets were dropped: the capture is not keeping up; raise capture.buffer_size, or give it more CPU", dropped)
	default:
		return fmt.Sprintf("the input says that %d packets were dropped while it was captured", dropped)
	}
}

func lostFragments(e *Evidence) string {
	expired, evicted := e.Ignored[reassembly.FragmentExpired], e.Ignored[reassembly.FragmentEvicted]
	switch {
	case !e.notable(expired+evicted, e.Counts[Frames], 1000):
		return ""
	case evicted > expired:
		return counted(evicted, "IP fragment was", "IP fragments were") + " given up for want of memory; raise memory_limit"
	}
	return counted(expired, "IP fragment", "IP fragments") + " never got the rest of the datagram: a filter by port lets only " +
		"the first fragment through, so add 'or ip[6:2] & 0x1fff != 0 or ip6[6] == 44' to capture.filter or to tcpdump's"
}

func lostTCPData(e *Evidence) string {
	gaps, evicted := less(e.Ignored[reassembly.TCPGap], e.Ignored[reassembly.TCPLate]), e.Ignored[reassembly.TCPEvicted]
	switch {
	case !e.notable(gaps+evicted, e.Counts[TCPMessages], 100):
		return ""
	case evicted > gaps:
		return counted(evicted, "open TCP connection was", "open TCP connections were") + " forgotten for want of memory; raise memory_limit"
	}
	return "TCP streams have " + counted(gaps, "gap", "gaps") + " where data was not captured, and the messages there are lost: " +
		"look for drops at the tap or mirror port, and check that capture.interfaces has every path"
}

func lateTCPData(e *Evidence) string {
	late := e.Ignored[reassembly.TCPLate]
	if !e.notable(late, e.Counts[TCPMessages], 1000) {
		return ""
	}
	return counted(late, "TCP segment", "TCP segments") + " came after the wait for a gap had ended, and the messages there are lost: " +
		"look for heavy loss on the clients' path, and capture all paths by one clock"
}
