package cdnswriter

import (
	"encoding/binary"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

// Everything enters the tables through the functions in this file, which apply
// the storage and privacy options. So no way of adding an item can skip them.

func (b *Block) internClient(addr *[16]byte, ipv6 bool) ref {
	if !b.policy.pseudonyms {
		return b.addresses.intern(b.policy.clients.Address(addr, ipv6))
	}
	key := addr[:4]
	if ipv6 {
		key = addr[:]
	}
	r, known := b.pseudonyms.lookup(key)
	client := b.pseudonyms.result(r)
	if !known {
		*client = b.addresses.intern(b.policy.clients.Address(addr, ipv6))
	}
	return *client
}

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

// keepsRData reports whether expanded RDATA of this size is stored.
func (p *policy) keepsRData(size int) bool {
	return p.hints.Has(cdns.RecordData) && (p.maxRDataSize <= 0 || size <= p.maxRDataSize)
}

// internRecords interns records and their list, unless it is empty.
func (b *Block) internRecords(records []pendingRecord) ref {
	if len(records) == 0 {
		return 0
	}
	list, latest := b.list, ref(0)
	for i := range records {
		r := &records[i]
		stored := record{question: question{b.internPending(r.name), b.internClassType(r.classType)}}
		if r.hasTTL && b.policy.hints.Has(cdns.RecordTTL) {
			stored.ttl, stored.hasTTL = r.ttl, true
		}
		stored.rdata = b.internPending(r.rdata)
		entry := b.records.internAt(b.recordHomes.at(max(stored.name, stored.rdata)), stored)
		list, latest = appendRef(list, entry), max(latest, entry)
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
	return b.signatures.intern(*s)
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
