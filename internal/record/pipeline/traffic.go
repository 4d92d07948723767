package pipeline

import (
	"iter"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/record/diagnosis"
	"github.com/dnscapd/dnscapd/internal/record/reassembly"
	"github.com/dnscapd/dnscapd/matcher"
)

// Traffic counts what the sequencer has seen. The sequencer owns one and
// publishes a copy after each batch, so counting needs no atomics.
type Traffic struct {
	// Packets counts packets and dnstap records; Drops those that the source lost.
	Packets, Drops uint64
	// Filtered counts the packets that capture.filter removed, and the dnstap
	// records of other servers.
	Filtered uint64
	// EmptyReports counts the dnstap records without a DNS message.
	EmptyReports uint64
	// RepeatedQueries counts the queries that a second dnstap record gave again.
	RepeatedQueries uint64
	Reassembly      reassembly.Counters

	messageCounts
	Malformed                          uint64
	SkippedByOpcode, SkippedBySampling uint64 // in messages
	SkippedByClient, SkippedByName     uint64 // in messages
	SkippedEvents                      uint64 // those of Events that are not stored
	Events                             [dnsmsg.ICMPv6PacketTooBig + 1]uint64

	// MalformedReasons counts by dnsmsg.Fault.
	MalformedReasons [dnsmsg.FaultType + 1]uint64
	unknownTypes     diagnosis.UnknownTypes

	Matcher                        matcher.Stats
	Pairs, QueryOnly, ResponseOnly uint64
	Delay                          Histogram // by DelayBounds
	// HiddenServers counts what was stored without its server, which may be a client.
	HiddenServers uint64

	Roles [dnsmsg.RoleTool + 1]RoleTraffic
	// WithoutRole counts the exchanges that capture.role could not place.
	WithoutRole uint64
	// StoredTwice counts, of a sample, the exchanges that came both as packets and by dnstap.
	StoredTwice uint64

	// Suspicions has the ways in which a live capture looks wrong at present.
	Suspicions []diagnosis.Kind
}

// messageCounts is the part of Traffic that the decoders count for most messages.
type messageCounts struct {
	Queries, Responses [16]uint64 // by dnsmsg.Transport
	// The last element of each stands for all higher values.
	QueryTypes [260]uint64
	Rcodes     [25]uint64
}

func (c *messageCounts) add(more *messageCounts) {
	addEach(c.Queries[:], more.Queries[:])
	addEach(c.Responses[:], more.Responses[:])
	addEach(c.QueryTypes[:], more.QueryTypes[:])
	addEach(c.Rcodes[:], more.Rcodes[:])
}

func addEach(totals, more []uint64) {
	for i, count := range more {
		totals[i] += count
	}
}

// countKind takes a payload without a whole header for a query.
func (c *messageCounts) countKind(m *dnsmsg.Message) {
	if len(m.Data) >= dnsmsg.HeaderSize && m.IsResponse() {
		c.Responses[m.Flow.Transport]++
		if m.WellFormed() {
			c.Rcodes[min(int(m.Rcode()), len(c.Rcodes)-1)]++
		}
		return
	}
	c.Queries[m.Flow.Transport]++
	q, _ := m.Question()
	c.QueryTypes[min(int(q.Type), len(c.QueryTypes)-1)]++
}

func (t *Traffic) countMessage(m *dnsmsg.Message, discarded bool) {
	switch {
	case discarded:
		t.SkippedByOpcode++
	case !m.WellFormed():
		t.Malformed++
		return
	}
	t.countKind(m)
}

func (t *Traffic) countFault(m *dnsmsg.Message, parser *dnsmsg.Parser) {
	fault, rrType := parser.Explain(m.Data)
	t.MalformedReasons[fault]++
	if fault == dnsmsg.FaultType {
		t.unknownTypes.Add(m, rrType)
	}
}

func (t *Traffic) countItem(it matcher.Item, report *dnsmsg.Report, kept bool) {
	counter, messages := &t.ResponseOnly, uint64(1)
	switch {
	case it.Query != nil && it.Response != nil:
		counter, messages = &t.Pairs, 2
		t.Delay.observe(DelayBounds, max(it.Response.Time-it.Query.Time, 0))
	case it.Query != nil:
		counter = &t.QueryOnly
	}
	if report != nil {
		t.Roles[report.Role].count(it, kept)
	}
	if kept {
		*counter++
	} else {
		t.SkippedBySampling += messages
	}
}

// Ignored yields each reason for which packets gave no message, with its count.
func (t *Traffic) Ignored() iter.Seq2[string, uint64] {
	return func(yield func(string, uint64) bool) {
		for reason, count := range t.Reassembly.Ignored {
			if !yield(reassembly.Reason(reason).String(), count) {
				return
			}
		}
		if yield("filter", t.Filtered) {
			yield("dnstap_empty", t.EmptyReports)
		}
	}
}
