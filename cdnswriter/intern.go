package cdnswriter

import (
	"encoding/binary"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

// Everything enters the tables through the functions in this file, which apply
// the storage and privacy options. So no way of adding an item can skip them.

func (b *Block) internClient(addr *[16]byte, ipv6 bool) ref {
	key := wholeAddress(addr, ipv6)
	if !b.policy.pseudonyms && !b.policy.prefixes {
		return b.addresses.intern(key)
	}
	if !b.policy.pseudonyms {
		return b.addresses.intern(b.policy.clients.Address(addr, ipv6))
	}
	r, known := b.pseudonyms.lookup(key)
	client := b.pseudonyms.result(r)
	if !known {
		*client = b.addresses.intern(b.policy.clients.Address(addr, ipv6))
	}
	return *client
}

func wholeAddress(addr *[16]byte, ipv6 bool) []byte { return addr[:4+12*bit(ipv6, 0)] }

// A knownServer is an address with its entry. Most items have the server of the
// one before.
type knownServer struct {
	addr [16]byte
	ipv6 bool
	ref  ref
}

func (b *Block) internServer(addr *[16]byte, ipv6 bool) ref {
	last := &b.lastServer
	if last.ref == 0 || last.addr != *addr || last.ipv6 != ipv6 {
		*last = knownServer{*addr, ipv6, b.addresses.intern(b.policy.servers.Address(addr, ipv6))}
	}
	return last.ref
}

// expectName makes a name pending.
func (b *Block) expectName(name []byte) pendingID {
	if p := &b.pending; b.policy.lowercase {
		name = p.keep(dnsmsg.AppendLower(p.arena, name))
	}
	return b.expect(name)
}

// expectRData makes expanded RDATA pending.
func (b *Block) expectRData(t dnsmsg.Type, rdata []byte) pendingID {
	switch p := &b.pending; {
	case t == dnsmsg.TypeOPT && b.policy.hideClients:
		rdata = p.keep(b.policy.clients.AppendOptions(p.arena, rdata))
	case b.policy.lowercase:
		rdata = p.keep(appendLowerRData(p.arena, t, rdata))
	}
	return b.expect(rdata)
}

// appendLowerRData appends expanded RDATA with its names in lower case.
func appendLowerRData(dst []byte, t dnsmsg.Type, rdata []byte) []byte {
	start, names := t.Names(rdata)
	start = min(start, len(rdata))
	end := start
	for range names {
		end += dnsmsg.NameSize(rdata[end:])
	}
	dst = dnsmsg.AppendLower(append(dst, rdata[:start]...), rdata[start:end])
	return append(dst, rdata[end:]...)
}

func (b *Block) internPayload(payload []byte) ref {
	// No one can say where a malformed message names its client.
	if b.policy.hideClients {
		return 0
	}
	return b.payloads.intern(payload)
}

func (b *Block) internClassType(ct classType) ref {
	return b.classTypes.internAt(b.classTypeHomes.at(ref(ct.rrType&0xff)), ct)
}

// listQuestion adds q to the list being built.
func (b *Block) listQuestion(q dnsmsg.Question) {
	stored := question{b.internPending(b.expectName(q.Name)), b.internClassType(classType{q.Type, q.Class})}
	b.list = appendRef(b.list, b.questions.intern(stored))
}

// endQuestions interns the list being built, unless it is empty.
func (b *Block) endQuestions() ref {
	list := b.list
	if len(list) == 0 {
		return 0
	}
	b.list = list[:0]
	return b.questionLists.intern(list)
}

// expectRecordData is expectRData for a record, whose RDATA may be left out.
func (b *Block) expectRecordData(t dnsmsg.Type, rdata []byte) pendingID {
	switch {
	case len(rdata) > b.policy.maxRDataSize:
		return 0
	case b.policy.lowercase || b.policy.hideClients:
		return b.expectRData(t, rdata)
	}
	return b.expect(rdata)
}

// internRecords interns records and their list, unless it is empty.
func (b *Block) internRecords(records []pendingRecord) ref {
	if len(records) == 0 {
		return 0
	}
	b.internAllPending()
	list, latest := resize(b.list, refSize*len(records)), ref(0)
	for i := range records {
		r := &records[i]
		name, rdata := b.pending.values[r.name].ref, b.pending.values[r.rdata].ref
		entry := b.records.internAt(b.recordHomes.at(max(name, rdata)), record{question{name, r.classType}, rdata, r.ttl, r.hasTTL})
		binary.LittleEndian.PutUint32(list[refSize*i:], uint32(entry))
		latest = max(latest, entry)
	}
	b.list = list[:0]
	return b.recordLists.internAt(b.listHomes.at(latest), list)
}

// A list is its refs' bytes, so that a bytesTable can hold it.
const refSize = 4

func appendRef(list []byte, r ref) []byte { return binary.LittleEndian.AppendUint32(list, uint32(r)) }
func firstRef(list []byte) ref            { return ref(binary.LittleEndian.Uint32(list)) }

// internSignature stores those fields of s that are present and recorded. It
// takes the values that s refers to apart, so that none is interned in vain.
func (b *Block) internSignature(s *signature, flow *dnsmsg.Flow, ct classType, optData pendingID) ref {
	offered := s.present
	s.present &= b.policy.hints & cdns.SignatureFields
	if s.present == 0 {
		return 0
	}
	if offered&^s.present&cdns.SignatureFields != 0 {
		s.clearAbsent()
	}
	if s.present.Has(cdns.ServerAddress) {
		s.server = b.internServer(&flow.Server, flow.IPv6)
	}
	if s.present.Has(cdns.ServerPort) {
		s.serverPort = flow.ServerPort
	}
	if s.present.Has(cdns.QueryClassType) {
		s.classType = b.internClassType(ct)
	}
	if s.present.Has(cdns.QueryOPTData) {
		s.optData = b.internPending(optData)
		// A cookie makes a signature for each client.
		return b.signatures.internAt(b.signatureHomes.at(s.optData), *s)
	}
	return b.signatures.internAt(b.plainHomes.at(s.home()), *s)
}

// home goes by the fields in which signatures differ most.
func (s *signature) home() ref {
	const oddMultiplier, homeBits = 0x9e3779b97f4a7c15, 11
	fields := uint64(s.dnsFlags)<<48 | uint64(s.udpSize)<<32 | uint64(s.classType)<<24 | uint64(s.responseRcode)<<20 | uint64(s.transport)<<16
	return ref((fields + uint64(s.server)<<8 + uint64(s.flags)) * oddMultiplier >> (64 - homeBits))
}

// clearAbsent makes signatures equal that differ only in what is not stored.
func (s *signature) clearAbsent() {
	clearUnless(s.present.Has(cdns.TransportFlags), &s.transport)
	clearUnless(s.present.Has(cdns.QRType), &s.role)
	clearUnless(s.present.Has(cdns.SignatureFlags), &s.flags)
	clearUnless(s.present.Has(cdns.QueryOpcode), &s.opcode)
	clearUnless(s.present.Has(cdns.DNSFlags), &s.dnsFlags)
	clearUnless(s.present.Has(cdns.QueryRcode), &s.queryRcode)
	clearUnless(s.present.Has(cdns.QueryQDCount), &s.qdCount)
	clearUnless(s.present.Has(cdns.QueryANCount), &s.anCount)
	clearUnless(s.present.Has(cdns.QueryNSCount), &s.nsCount)
	clearUnless(s.present.Has(cdns.QueryARCount), &s.arCount)
	clearUnless(s.present.Has(cdns.QueryEDNSVersion), &s.ednsVersion)
	clearUnless(s.present.Has(cdns.QueryUDPSize), &s.udpSize)
	clearUnless(s.present.Has(cdns.ResponseRcode), &s.responseRcode)
}

func clearUnless[N ~uint8 | ~uint16](keep bool, n *N) {
	if !keep {
		*n = 0
	}
}
