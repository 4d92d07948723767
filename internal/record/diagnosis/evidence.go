package diagnosis

import (
	"strconv"
	"time"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/record/reassembly"
)

// A Counter is one of the totals that the rules look at. Each only rises.
type Counter int

// The counters. Those that reassembly has a reason for are in [Evidence.Ignored].
const (
	Packets      Counter = iota // packets and dnstap records
	Frames                      // the packets that reassembly saw
	NonDNS                      // frames without a DNS port
	Cut                         // frames that the snap length cut
	Filtered                    // left out by capture.filter, or records of other servers
	Drops                       // lost by the source
	StepsBack                   // of the clock of the files or the interfaces
	EmptyRecords                // dnstap records without a message

	Messages             // malformed and skipped ones too
	TCPMessages          // well-formed ones only
	Listed               // messages that a list of clients or names left out
	Malformed            // messages
	UnknownTypeQueries   // malformed only for a record's type
	UnknownTypeResponses // the same

	Pairs         // items, like those below, before sampling
	LoneQueries   // without a response
	LoneResponses // without a query, but for those of zone transfers
	LateResponses // lone responses whose query had timed out
	SplitByStep   // lone responses whose query a step of the clock had closed
	EarlyTimeouts // messages that stopped waiting for want of memory
	StoredTwice   // of a sample, the exchanges that came both as packets and by dnstap
	WithoutRole   // exchanges that capture.role could not place

	Sampled              // UDP messages that were watched for a second sighting
	SampledTwice         // those that had one
	SightingsEvicted     // packets forgotten within capture.duplicate_window
	UnlistedProxyHeaders // from senders that capture.proxies lacks
	InvalidProxyHeaders  // from any sender

	numCounters
)

// Counts holds a value for each [Counter].
type Counts [numCounters]uint64

// Evidence is all that the rules know of a capture.
type Evidence struct {
	Counts  Counts
	Ignored [reassembly.NumReasons]uint64

	// The rest describes the capture as it is. A Monitor takes no differences of it.

	Live, HasPackets bool
	Survey           reassembly.Survey
	FilterError      error       // why capture.filter does not apply to some packets
	XDPInterfaces    []string    // captured interfaces that have an XDP program
	UnknownType      dnsmsg.Type // an example
	DuplicateWindow  time.Duration
	QueryTimeout     time.Duration
	LongestDelay     time.Duration // of a late response
}

// minLiveCount keeps a stray packet on an idle server from raising a suspicion.
const minLiveCount = 3

// notable reports whether count is at least one in oneIn of total. Every real
// network loses or mangles a few packets, and those are not worth a warning.
func (e *Evidence) notable(count, total, oneIn uint64) bool {
	if count == 0 || e.Live && count < minLiveCount {
		return false
	}
	return count*oneIn >= total
}

// counted returns a number with the singular or the plural that it takes.
func counted(count uint64, one, many string) string {
	if count == 1 {
		return "1 " + one
	}
	return strconv.FormatUint(count, 10) + " " + many
}

func packetCount(count uint64) string { return counted(count, "packet", "packets") }
