package cdnswriter

import (
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/prefetch"
	"github.com/dnscapd/dnscapd/internal/schema"
)

func (b *Block) encodeTables(e *encoder, block mapStart) {
	if b.Counts().Tables == (Counts{}).Tables {
		return
	}
	l := &b.layout
	e.key(block, schema.BlockTables)
	tables := e.beginMap()
	each := func(key byte, o *order, encode func(ref)) {
		e.beginPart(tables, key, len(o.refs))
		for _, r := range o.refs {
			encode(r)
		}
	}
	e.byteStrings(tables, schema.TableAddresses, &b.addresses, l.addresses.refs)
	each(schema.TableClassTypes, &l.classTypes, func(r ref) { e.classType(*b.classTypes.at(r)) })
	e.byteStrings(tables, schema.TableNames, &b.names, l.names.refs)
	each(schema.TableSignatures, &l.signatures, func(r ref) { e.signature(l, b.signatures.at(r)) })
	each(schema.TableQuestionLists, &l.questionLists, func(r ref) { e.list(&l.questions, b.questionLists.at(r)) })
	each(schema.TableQuestions, &l.questions, func(r ref) { e.record(l, &record{question: *b.questions.at(r)}) })
	each(schema.TableRecordLists, &l.recordLists, func(r ref) { e.list(&l.records, b.recordLists.at(r)) })
	each(schema.TableRecords, &l.records, func(r ref) { e.record(l, b.records.at(r)) })
	each(schema.TableMalformedData, &l.malformedData, func(r ref) { b.encodeMalformedData(e, b.malformedData.at(r)) })
}

// byteStrings writes a table whose entries are sorted, and so lie all over its arena.
func (e *encoder) byteStrings(tables mapStart, key byte, t *bytesTable, refs []ref) {
	e.beginPart(tables, key, len(refs))
	buf := e.buf
	// Finding a run of entries first lets their waits for memory overlap.
	var values [32][]byte
	for run := range slices.Chunk(refs, len(values)) {
		for i, r := range run {
			values[i] = t.at(r)
			prefetch.Slice(values[i])
		}
		for _, value := range values[:len(run)] {
			buf = appendBytes(buf, value)
		}
	}
	e.buf = buf
}

func (e *encoder) classType(ct classType) {
	m := e.beginMap()
	e.uint(m, schema.ClassTypeType, uint64(ct.rrType))
	e.uint(m, schema.ClassTypeClass, uint64(ct.class))
}

func (e *encoder) signature(l *layout, s *signature) {
	m := e.beginMap()
	e.index(m, schema.SignatureServerAddress, &l.addresses, s.server)
	e.optional(m, schema.SignatureServerPort, s.present&cdns.ServerPort, uint64(s.serverPort))
	e.optional(m, schema.SignatureTransportFlags, s.present&cdns.TransportFlags, uint64(s.transport))
	e.optional(m, schema.SignatureQRType, s.present&cdns.QRType, uint64(s.role))
	e.optional(m, schema.SignatureFlags, s.present&cdns.SignatureFlags, uint64(s.flags))
	e.optional(m, schema.SignatureOpcode, s.present&cdns.QueryOpcode, uint64(s.opcode))
	e.optional(m, schema.SignatureQueryRcode, s.present&cdns.QueryRcode, uint64(s.queryRcode))
	e.optional(m, schema.SignatureQDCount, s.present&cdns.QueryQDCount, uint64(s.qdCount))
	e.optional(m, schema.SignatureANCount, s.present&cdns.QueryANCount, uint64(s.anCount))
	e.optional(m, schema.SignatureNSCount, s.present&cdns.QueryNSCount, uint64(s.nsCount))
	e.optional(m, schema.SignatureARCount, s.present&cdns.QueryARCount, uint64(s.arCount))
	e.optional(m, schema.SignatureEDNSVersion, s.present&cdns.QueryEDNSVersion, uint64(s.ednsVersion))
	e.optional(m, schema.SignatureUDPSize, s.present&cdns.QueryUDPSize, uint64(s.udpSize))
	e.optional(m, schema.SignatureDNSFlags, s.present&cdns.DNSFlags, uint64(s.dnsFlags))
	e.optional(m, schema.SignatureResponseRcode, s.present&cdns.ResponseRcode, uint64(s.responseRcode))
	e.index(m, schema.SignatureClassType, &l.classTypes, s.classType)
	e.index(m, schema.SignatureOPTData, &l.names, s.optData)
}

func (e *encoder) list(o *order, list []byte) {
	e.beginArray(len(list) / refSize)
	for ; len(list) > 0; list = list[refSize:] {
		e.buf = appendHead(e.buf, majorUint, o.of(firstRef(list)))
	}
}

func (e *encoder) record(l *layout, r *record) {
	m := e.beginMap()
	e.index(m, schema.RecordName, &l.names, r.name)
	e.index(m, schema.RecordClassType, &l.classTypes, r.classType)
	if r.hasTTL {
		e.uint(m, schema.RecordTTL, uint64(r.ttl))
	}
	e.index(m, schema.RecordData, &l.names, r.rdata)
}

func (b *Block) encodeMalformedData(e *encoder, data *malformedData) {
	m := e.beginMap()
	e.index(m, schema.MalformedDataServerAddress, &b.layout.addresses, data.server)
	e.optional(m, schema.MalformedDataServerPort, data.present&cdns.ServerPort, uint64(data.serverPort))
	e.optional(m, schema.MalformedDataTransportFlags, data.present&cdns.TransportFlags, uint64(data.transport))
	if data.payload != 0 {
		e.key(m, schema.MalformedDataPayload)
		e.buf = appendBytes(e.buf, b.payloads.at(data.payload))
	}
}
