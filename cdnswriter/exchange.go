package cdnswriter

import (
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

// The fields that each part of an exchange gives.
const (
	flowFields = cdns.TimeOffset | cdns.ClientAddress | cdns.ClientPort | cdns.ServerAddress | cdns.ServerPort |
		cdns.TransportFlags
	headerFields = cdns.TransactionID | cdns.SignatureFlags | cdns.QueryOpcode | cdns.DNSFlags | cdns.QueryQDCount
	queryFields  = cdns.ClientHopLimit | cdns.QuerySize | cdns.QueryRcode | cdns.QueryANCount | cdns.QueryNSCount |
		cdns.QueryARCount
	ednsFields     = cdns.QueryEDNSVersion | cdns.QueryUDPSize
	responseFields = cdns.ResponseSize | cdns.ResponseRcode
	questionFields = cdns.QueryName | cdns.QueryClassType
)

// AddExchange adds a well-formed query and its response, of which one may be
// nil. If their opcode is not recorded, they are only counted.
func (b *Block) AddExchange(query, response *dnsmsg.Message) {
	first := query
	if first == nil {
		first = response
	}
	flags := cdns.ItemFlags(bit(query != nil, 0) | bit(response != nil, 1))
	if !b.admit(flags, first.Opcode(), true) {
		return
	}

	q, ok := first.Question()
	if !ok && response != nil {
		q, ok = response.Question()
	}
	flow := first.StoredFlow()
	b.beginItem(q.Name, ok)
	b.addresses.expect(wholeAddress(&flow.Client, flow.IPv6))

	it := b.nextItem()
	*it = item{}
	it.time, it.clientPort, it.id = b.noteTime(first.Time), flow.ClientPort, first.ID()
	// A literal would be built elsewhere and copied, which stalls the processor.
	var sig signature
	sig.present, sig.flags = flowFields|headerFields, flags
	sig.transport = newTransportFlags(flow.IPv6, flow.Transport, query != nil && query.HasTrailingBytes())
	sig.opcode, sig.qdCount = first.Opcode(), first.Count(dnsmsg.Questions)
	var optData pendingID
	if query != nil {
		optData = b.describeQuery(it, &sig, query)
	}
	if response != nil {
		b.describeResponse(it, &sig, response)
	}
	if query != nil && response != nil {
		sig.present |= cdns.ResponseDelay
		it.delay = b.policy.ticks(response.Time) - it.time
	}
	if ok {
		sig.present |= questionFields
	}
	if first.Report != nil {
		b.describeReports(it, &sig, first, response)
	}
	if first.HideServer {
		sig.present &^= cdns.ServerAddress
	}
	b.finishItem(it, &sig, flow, classType{q.Type, q.Class}, optData)
}

// admit counts an item, and reports whether it is to be stored.
func (b *Block) admit(flags cdns.ItemFlags, opcode uint8, hasOpcode bool) bool {
	s, messages := &b.Statistics, uint64(1)
	if flags &= cdns.HasQuery | cdns.HasResponse; flags == cdns.HasQuery|cdns.HasResponse {
		messages = 2
	}
	s.ProcessedMessages += messages
	if hasOpcode && (opcode > 15 || !b.policy.opcodes[opcode]) {
		s.DiscardedOpcode += messages
		return false
	}
	s.Items++
	switch flags {
	case cdns.HasQuery:
		s.UnmatchedQueries++
	case cdns.HasResponse:
		s.UnmatchedResponses++
	}
	return true
}

// finishItem interns what an item refers to. Until now, sig.present has
// collected the item's fields too.
func (b *Block) finishItem(it *item, sig *signature, flow *dnsmsg.Flow, ct classType, optData pendingID) {
	it.present = sig.present & b.policy.hints
	it.signature = b.internSignature(sig, flow, ct, optData)
	if it.present.Has(cdns.ClientAddress) {
		it.client = b.internClient(&flow.Client, flow.IPv6)
	}
	if it.present.Has(cdns.QueryName) {
		it.name = b.internPending(queryName)
	}
}

// headerFlags returns a header's CD, AD, Z, RA, RD, TC and AA bits, which
// qr-dns-flags keeps in the same order.
func headerFlags(m *dnsmsg.Message) uint16 { return m.Flags() >> 4 & 0x7f }

// describeQuery returns the query's EDNS options.
func (b *Block) describeQuery(it *item, sig *signature, query *dnsmsg.Message) (optData pendingID) {
	it.hopLimit, it.querySize = query.HopLimit, uint32(len(query.Data))
	sig.present |= queryFields
	sig.dnsFlags, sig.queryRcode = headerFlags(query), query.Rcode()
	counts := countsOf(query)
	sig.anCount, sig.nsCount, sig.arCount = counts.of(dnsmsg.Answer), counts.of(dnsmsg.Authority), counts.of(dnsmsg.Additional)
	if sig.qdCount == 0 {
		sig.flags |= cdns.QueryHasNoQuestion
	}
	edns, hasOPT := query.EDNS()
	if hasOPT {
		sig.present |= ednsFields
		sig.flags |= cdns.QueryHasOPT
		sig.dnsFlags |= uint16(bit(edns.Flags&dnsmsg.FlagDO != 0, 7))
		sig.ednsVersion, sig.udpSize = uint16(edns.Version), edns.UDPSize
		if len(edns.Options) > 0 && b.policy.hints.Has(cdns.QueryOPTData) {
			sig.present |= cdns.QueryOPTData
			optData = b.expectRData(dnsmsg.TypeOPT, edns.Options)
		}
	}
	if counts.hasBody() && (!hasOPT || !isOnlyPlainOPT(query, edns.Flags)) {
		it.query = b.querySections(query)
	}
	return optData
}

func (b *Block) describeResponse(it *item, sig *signature, response *dnsmsg.Message) {
	it.responseSize = uint32(len(response.Data))
	sig.present |= responseFields
	sig.dnsFlags |= headerFlags(response) << 8
	sig.responseRcode = response.Rcode()
	if response.Count(dnsmsg.Questions) == 0 {
		sig.flags |= cdns.ResponseHasNoQuestion
	}
	if _, hasOPT := response.EDNS(); hasOPT {
		sig.flags |= cdns.ResponseHasOPT
	}
	it.response = b.responseSections(response)
}

// describeReports adds what a name server said, and removes what it did not.
func (b *Block) describeReports(it *item, sig *signature, first, response *dnsmsg.Message) {
	sig.present = sig.present&^unreported(first.Report) | cdns.QRType
	if !first.Report.Captured {
		sig.present &^= cdns.ClientHopLimit
	}
	sig.role = first.Report.Role
	// Servers differ in which of the two messages they tell it with.
	report := *first.Report
	if response != nil && response.Report != nil {
		if response.Report.Bailiwick != nil {
			report.Bailiwick = response.Report.Bailiwick
		}
		report.HasCacheStatus, report.FromCache = response.Report.HasCacheStatus, response.Report.FromCache
	}
	b.describeProcessing(it, report.Bailiwick, report.HasCacheStatus, report.FromCache)
}

func (b *Block) describeProcessing(it *item, bailiwick []byte, hasCacheStatus, fromCache bool) {
	if !b.policy.hints.Has(cdns.ResponseProcessing) {
		return
	}
	if bailiwick != nil {
		it.bailiwick = b.internPending(b.expectName(bailiwick))
	}
	it.hasCacheStatus, it.fromCache = hasCacheStatus, fromCache
}

// unreported returns the parts of a flow that a name server left out.
func unreported(r *dnsmsg.Report) (missing cdns.Fields) {
	if r == nil {
		return 0
	}
	if r.NoClient {
		missing |= cdns.ClientAddress
	}
	if r.NoClientPort {
		missing |= cdns.ClientPort
	}
	if r.NoServer {
		missing |= cdns.ServerAddress
	}
	if r.NoServerPort {
		missing |= cdns.ServerPort
	}
	return missing
}
