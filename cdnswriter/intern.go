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
	client, known := b.pseudonyms.lookup(key)
	if !known {
		*client = b.addresses.intern(b.policy.clients.Address(addr, ipv6))
	}
	return *client
}

func (b *Block) internServer(addr *[16]byte, ipv6 bool) ref {
	return b.addresses.intern(b.policy.servers.Address(addr, ipv6))
}

func (b *Block) internName(name []byte) ref {
	if b.policy.lowercase {
		b.scratch = dnsmsg.AppendLower(b.scratch[:0], name)
		name = b.scratch
	}
	return b.names.intern(name)
}

func (b *Block) internRData(t dnsmsg.Type, rdata []byte) ref {
	switch {
	case t == dnsmsg.TypeOPT && b.policy.hideClients:
		b.scratch = b.policy.clients.AppendOptions(b.scratch[:0], rdata)
		rdata = b.scratch
	case b.policy.lowercase:
		b.scratch = appendLowerRData(b.scratch[:0], t, rdata)
		rdata = b.scratch
	}
	return b.names.intern(rdata)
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

func (b *Block) question(name []byte, t dnsmsg.Type, class uint16) question {
	return question{b.internName(name), b.classTypes.intern(classType{t, class})}
}

// listQuestion adds q to the list being built.
func (b *Block) listQuestion(q dnsmsg.Question) {
	b.list = appendRef(b.list, b.questions.intern(b.question(q.Name, q.Type, q.Class)))
}

// listRecord adds r to the list being built, if its type is recorded.
func (b *Block) listRecord(r *cdns.Record) {
	p := b.policy
	if !p.rrTypes[r.Type] {
		return
	}
	stored := record{question: b.question(r.Name, r.Type, r.Class)}
	if r.HasTTL && p.hints.Has(cdns.RecordTTL) {
		stored.ttl, stored.hasTTL = r.TTL, true
	}
	if r.HasData && p.hints.Has(cdns.RecordData) && (p.maxRDataSize <= 0 || len(r.Data) <= p.maxRDataSize) {
		stored.rdata = b.internRData(r.Type, r.Data)
	}
	b.list = appendRef(b.list, b.records.intern(stored))
}

// endList interns the list being built, unless it is empty.
func (b *Block) endList(section dnsmsg.Section) ref {
	list := b.list
	b.list = list[:0]
	switch {
	case len(list) == 0:
		return 0
	case section == dnsmsg.Questions:
		return b.questionLists.intern(list)
	}
	return b.recordLists.intern(list)
}

// A list is its refs' bytes, so that a bytesTable can hold it.
const refSize = 4

func appendRef(list []byte, r ref) []byte { return binary.LittleEndian.AppendUint32(list, uint32(r)) }
func firstRef(list []byte) ref            { return ref(binary.LittleEndian.Uint32(list)) }

// internSignature stores those fields of s that are present and recorded. It
// takes the values that s refers to apart, so that none is interned in vain.
func (b *Block) internSignature(s *signature, flow *dnsmsg.Flow, ct classType, optData []byte) ref {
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
		s.classType = b.classTypes.intern(ct)
	}
	if s.present.Has(cdns.QueryOPTData) {
		s.optData = b.internRData(dnsmsg.TypeOPT, optData)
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
