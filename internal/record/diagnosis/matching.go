package diagnosis

import (
	"fmt"
	"time"

	"github.com/dnscapd/dnscapd/internal/record/reassembly"
)

// The rules in this file are about messages that found no partner.

// minLone is the least number of lone messages that can make a capture
// one-sided. Any capture may begin or end in the middle of a few exchanges.
const minLone = 10

func earlyTimeouts(e *Evidence) string {
	switch early := e.Counts[EarlyTimeouts]; {
	case early == 0:
		return ""
	case e.Live:
		return fmt.Sprintf("%d queries timed out early, for want of memory; raise memory_limit", early)
	default:
		return fmt.Sprintf("%d messages timed out early for want of memory; raise memory_limit", early)
	}
}

// clockStep goes by the harm, as a quiet server's pauses are steps too.
func clockStep(e *Evidence) string {
	const cure = "name the parts of a concatenated capture as files of their own, have the clock slewed and not set, " +
		"and look for packets with a stray time"
	switch c := &e.Counts; {
	case e.notable(c[SplitByStep], 0, 1):
		return "the time jumps between a query and its response, so at least " + counted(c[SplitByStep], "exchange is", "exchanges are") +
			" stored as two items: " + cure
	case c[StepsBack] > 0 && e.notable(min(c[LoneQueries], c[LoneResponses]), 0, 1):
		return "the time steps back " + counted(c[StepsBack], "time", "times") + ", which may be why some messages found no partner: " + cure
	}
	return ""
}

func lateResponses(e *Evidence) string {
	late := e.Counts[LateResponses]
	if !e.notable(late, e.Counts[Pairs], 1000) {
		return ""
	}
	enough := e.LongestDelay.Truncate(5*time.Second) + 5*time.Second
	return fmt.Sprintf("%s too late to be paired, up to %v after the query; raise matcher.query_timeout from %v to %v",
		counted(late, "response came", "responses came"), e.LongestDelay.Round(100*time.Millisecond), e.QueryTimeout, enough)
}

func oneSided(e *Evidence) string {
	c := &e.Counts
	// Other findings account for these.
	explained := c[LateResponses] + c[SplitByStep] + c[EarlyTimeouts] + c[Cut] + c[UnknownTypeQueries] + c[UnknownTypeResponses]
	queries, responses := less(c[LoneQueries], explained), less(c[LoneResponses], explained)
	lone := max(queries, responses)
	ignored := ignoredInstead(e, lone)

	// A server under attack may leave most queries unanswered. But it answers
	// only what it was asked, so far fewer lone responses are enough: 20% of the
	// responses, against 98% of the queries. If about as many packets could not be
	// decoded, 20% of either will do.
	noResponses := queries >= minLone && queries >= 50*c[Pairs]
	noQueries := responses >= minLone && 4*responses >= c[Pairs]
	if ignored.undecoded && lone >= minLiveCount && 4*lone >= c[Pairs] {
		noResponses, noQueries = queries == lone, responses == lone
	}

	var seen string
	switch {
	case noQueries && 2*queries >= responses && 2*responses >= queries:
		return fmt.Sprintf("%d queries and %d responses found no partner: if the two directions are captured by different clocks, "+
			"raise matcher.skew_timeout; otherwise capture both on the same side of any NAT or load balancer", c[LoneQueries], c[LoneResponses])
	case noResponses:
		seen = fmt.Sprintf("%d of %d queries have no response", c[LoneQueries], c[LoneQueries]+c[Pairs])
	case noQueries:
		seen = fmt.Sprintf("%d of %d responses have no query", c[LoneResponses], c[LoneResponses]+c[Pairs])
	default:
		return ""
	}
	return fmt.Sprintf("the capture looks one-sided: %s; %s", seen, ignored.text)
}

func less(count, by uint64) uint64 { return count - min(count, by) }

// A suspect is traffic that gave no message, and may be the missing direction.
type suspect struct {
	packets uint64
	text    string
	// undecoded marks what no ordinary network carries beside its DNS.
	undecoded bool
}

// ignoredInstead returns the suspect whose count is nearest to the number of
// missing messages, or else general advice.
func ignoredInstead(e *Evidence, missing uint64) suspect {
	best := suspect{text: "check that capture.interfaces, or the tap or mirror port, has both directions"}
	if !e.HasPackets {
		best.text = "have the name server send both queries and responses by dnstap"
	}
	distance := func(s suspect) uint64 { return max(s.packets, missing) - min(s.packets, missing) }
	for _, s := range suspects(e) {
		if s.packets > 0 && 2*s.packets >= missing && (best.packets == 0 || distance(s) < distance(best)) {
			best = s
			best.text = fmt.Sprintf("ignored instead: %s %s", packetCount(s.packets), s.text)
		}
	}
	return best
}

func suspects(e *Evidence) []suspect {
	// The survey is of the whole capture, and the counts may be of a window.
	recent := func(b reassembly.Busiest) uint64 { return min(b.Packets, e.Ignored[reassembly.NotDNS]) }
	s := &e.Survey
	return []suspect{
		{recent(s.EtherType), fmt.Sprintf("of the unknown EtherType 0x%04x; have the tap or switch strip that header", s.EtherType.Number), true},
		{e.Ignored[reassembly.UnsupportedLink], fmt.Sprintf("of link type %d, which is not supported", s.LinkType), true},
		{e.Ignored[reassembly.Undecodable] + e.Ignored[reassembly.TooDeep], "whose headers cannot be decoded", false},
		{e.Ignored[reassembly.OtherVLAN], "that capture.vlans left out", false},
		{e.Ignored[reassembly.OtherServer], "that capture.server_addresses left out", false},
		{e.Counts[Filtered], "that capture.filter left out", false},
		{e.Counts[Malformed], "with a malformed message; dnscapd dump --full says why", false},
		{recent(s.Protocol), fmt.Sprintf("of IP protocol %d; if that is a tunnel, set capture.tunnels or capture inside it", s.Protocol.Number), false},
		{recent(s.Port), fmt.Sprintf("of port %d; if that is DNS, add it to capture.ports, and if a tunnel, capture inside it", s.Port.Number), false},
	}
}
