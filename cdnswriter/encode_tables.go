package cdnswriter

import "github.com/dnscapd/dnscapd/cdns"

// The keys of RFC 8618 section 7.3.2.3's maps.
const (
	keyAddresses = iota
	keyClassTypes
	keyNames
	keySignatures
	keyQuestionLists
	keyQuestions
	keyRecordLists
	keyRecords
	keyMalformedData
)

const (
	keyType = iota
	keyClass
)

// Malformed message data shares the first three keys of a signature.
const (
	keyServerAddress = iota
	keyServerPort
	keyTransportFlags
	keyQRType
	keySignatureFlags
	keyOpcode
	keyDNSFlags
	keyQueryRcode
	keyQueryClassType
	keyQDCount
	keyANCount
	keyNSCount
	keyARCount
	keyEDNSVersion
	keyUDPSize
	keyOPTData
	keyResponseRcode

	keyPayload = 3
)

// A question has the first two keys of a record.
const (
	keyName = iota
	keyClassType
	keyTTL
	keyRData
)

func (b *Block) encodeTables(e *encoder, block mapStart) {
	if b.Counts().Tables == (Counts{}).Tables {
		return
	}
	l := &b.layout
	e.key(block, keyTables)
	tables := e.beginMap()
	each := func(key byte, o *order, encode func(ref)) {
		e.beginList(tables, key, len(o.refs))
		for _, r := range o.refs {
			encode(r)
		}
	}
	each(keyAddresses, &l.addresses, func(r ref) { e.buf = appendBytes(e.buf, b.addresses.at(r)) })
	each(keyClassTypes, &l.classTypes, func(r ref) { e.classType(*b.classTypes.at(r)) })
	each(keyNames, &l.names, func(r ref) { e.buf = appendBytes(e.buf, b.names.at(r)) })
	each(keySignatures, &l.signatures, func(r ref) { e.signature(l, b.signatures.at(r)) })
	each(keyQuestionLists, &l.questionLists, func(r ref) { e.list(&l.questions, b.questionLists.at(r)) })
	each(keyQuestions, &l.questions, func(r ref) { e.record(l, &record{question: *b.questions.at(r)}) })
	each(keyRecordLists, &l.recordLists, func(r ref) { e.list(&l.records, b.recordLists.at(r)) })
	each(keyRecords, &l.records, func(r ref) { e.record(l, b.records.at(r)) })
	each(keyMalformedData, &l.malformedData, func(r ref) { b.encodeMalformedData(e, b.malformedData.at(r)) })
}

func (e *encoder) classType(ct classType) {
	m := e.beginMap()
	e.uint(m, keyType, uint64(ct.rrType))
	e.uint(m, keyClass, uint64(ct.class))
}

func (e *encoder) signature(l *layout, s *signature) {
	m := e.beginMap()
	e.index(m, keyServerAddress, &l.addresses, s.server)
	e.optional(m, keyServerPort, s.present&cdns.ServerPort, uint64(s.serverPort))
	e.optional(m, keyTransportFlags, s.present&cdns.TransportFlags, uint64(s.transport))
	e.optional(m, keyQRType, s.present&cdns.QRType, uint64(s.role))
	e.optional(m, keySignatureFlags, s.present&cdns.SignatureFlags, uint64(s.flags))
	e.optional(m, keyOpcode, s.present&cdns.QueryOpcode, uint64(s.opcode))
	e.optional(m, keyQueryRcode, s.present&cdns.QueryRcode, uint64(s.queryRcode))
	e.optional(m, keyQDCount, s.present&cdns.QueryQDCount, uint64(s.qdCount))
	e.optional(m, keyANCount, s.present&cdns.QueryANCount, uint64(s.anCount))
	e.optional(m, keyNSCount, s.present&cdns.QueryNSCount, uint64(s.nsCount))
	e.optional(m, keyARCount, s.present&cdns.QueryARCount, uint64(s.arCount))
	e.optional(m, keyEDNSVersion, s.present&cdns.QueryEDNSVersion, uint64(s.ednsVersion))
	e.optional(m, keyUDPSize, s.present&cdns.QueryUDPSize, uint64(s.udpSize))
	e.optional(m, keyDNSFlags, s.present&cdns.DNSFlags, uint64(s.dnsFlags))
	e.optional(m, keyResponseRcode, s.present&cdns.ResponseRcode, uint64(s.responseRcode))
	e.index(m, keyQueryClassType, &l.classTypes, s.classType)
	e.index(m, keyOPTData, &l.names, s.optData)
}

func (e *encoder) list(o *order, list []byte) {
	e.beginArray(len(list) / refSize)
	for ; len(list) > 0; list = list[refSize:] {
		e.buf = appendHead(e.buf, majorUint, o.of(firstRef(list)))
	}
}

func (e *encoder) record(l *layout, r *record) {
	m := e.beginMap()
	e.index(m, keyName, &l.names, r.name)
	e.index(m, keyClassType, &l.classTypes, r.classType)
	if r.hasTTL {
		e.uint(m, keyTTL, uint64(r.ttl))
	}
	e.index(m, keyRData, &l.names, r.rdata)
}

func (b *Block) encodeMalformedData(e *encoder, data *malformedData) {
	m := e.beginMap()
	e.index(m, keyServerAddress, &b.layout.addresses, data.server)
	e.optional(m, keyServerPort, data.present&cdns.ServerPort, uint64(data.serverPort))
	e.optional(m, keyTransportFlags, data.present&cdns.TransportFlags, uint64(data.transport))
	if data.payload != 0 {
		e.key(m, keyPayload)
		e.buf = appendBytes(e.buf, b.payloads.at(data.payload))
	}
}
