package cdnswriter

import (
	"encoding/binary"
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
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
	const longestHead, shortValue = 5, 32
	buf := slices.Grow(e.buf, len(t.arena)+longestHead*len(refs)+2+shortValue)
	at, buf := len(buf), buf[:cap(buf)]
	arena, offsets := t.arena[:cap(t.arena)], t.offsets
	// Finding a run of entries first lets their waits for memory overlap.
	var spans [32]struct{ start, end uint32 }
	for run := range slices.Chunk(refs, len(spans)) {
		for i, r := range run {
			spans[i].start, spans[i].end = offsets[r-1], offsets[r]
		}
		for _, s := range spans[:len(run)] {
			start, size := int(s.start), int(s.end-s.start)
			if size > shortValue || start+shortValue > len(arena) {
				at = len(appendBytes(buf[:at], arena[start:s.end]))
				continue
			}
			// Writes of a fixed size need no call and no branch, and the excess is overwritten.
			head := packedBytes[size]
			binary.BigEndian.PutUint16(buf[at:at+2], majorBytes<<8|uint16(head>>40))
			at += int(uint8(head)) - 1
			*(*[shortValue]byte)(buf[at : at+shortValue]) = [shortValue]byte(arena[start : start+shortValue])
			at += size
		}
	}
	e.buf = buf[:at]
}

func (e *encoder) classType(ct classType) {
	r := e.beginRow()
	r = r.uint(schema.ClassTypeType, uint32(ct.rrType))
	r = r.uint(schema.ClassTypeClass, uint32(ct.class))
	e.endRow(r)
}

func (e *encoder) signature(l *layout, s *signature) {
	r := e.beginRow()
	r = r.index(schema.SignatureServerAddress, &l.addresses, s.server)
	r = r.optional(schema.SignatureServerPort, s.present&cdns.ServerPort, uint32(s.serverPort))
	r = r.optional(schema.SignatureTransportFlags, s.present&cdns.TransportFlags, uint32(s.transport))
	r = r.optional(schema.SignatureQRType, s.present&cdns.QRType, uint32(s.role))
	r = r.optional(schema.SignatureFlags, s.present&cdns.SignatureFlags, uint32(s.flags))
	r = r.optional(schema.SignatureOpcode, s.present&cdns.QueryOpcode, uint32(s.opcode))
	r = r.optional(schema.SignatureQueryRcode, s.present&cdns.QueryRcode, uint32(s.queryRcode))
	r = r.optional(schema.SignatureQDCount, s.present&cdns.QueryQDCount, uint32(s.qdCount))
	r = r.optional(schema.SignatureANCount, s.present&cdns.QueryANCount, uint32(s.anCount))
	r = r.optional(schema.SignatureNSCount, s.present&cdns.QueryNSCount, uint32(s.nsCount))
	r = r.optional(schema.SignatureARCount, s.present&cdns.QueryARCount, uint32(s.arCount))
	r = r.optional(schema.SignatureEDNSVersion, s.present&cdns.QueryEDNSVersion, uint32(s.ednsVersion))
	r = r.optional(schema.SignatureUDPSize, s.present&cdns.QueryUDPSize, uint32(s.udpSize))
	r = r.optional(schema.SignatureDNSFlags, s.present&cdns.DNSFlags, uint32(s.dnsFlags))
	r = r.optional(schema.SignatureResponseRcode, s.present&cdns.ResponseRcode, uint32(s.responseRcode))
	r = r.index(schema.SignatureClassType, &l.classTypes, s.classType)
	r = r.index(schema.SignatureOPTData, &l.names, s.optData)
	e.endRow(r)
}

func (e *encoder) list(o *order, list []byte) {
	const longestHead, longestIndex, excess = 5, 5, 8
	buf := slices.Grow(e.buf, longestHead+len(list)/refSize*longestIndex+excess)
	buf = appendHead(buf, majorArray, uint64(len(list)/refSize))
	for ; len(list) >= refSize; list = list[refSize:] {
		index := o.index[firstRef(list)]
		binary.BigEndian.PutUint64(buf[len(buf):len(buf)+excess], uint64(index)<<8) // which has no key
		buf = buf[:len(buf)+int(uint8(index))-1]
	}
	e.buf = buf
}

func (e *encoder) record(l *layout, rr *record) {
	r := e.beginRow()
	r = r.index(schema.RecordName, &l.names, rr.name)
	r = r.index(schema.RecordClassType, &l.classTypes, rr.classType)
	if rr.hasTTL {
		r = r.uint(schema.RecordTTL, rr.ttl)
	}
	r = r.index(schema.RecordData, &l.names, rr.rdata)
	e.endRow(r)
}

func (b *Block) encodeMalformedData(e *encoder, data *malformedData) {
	m := mapStart(len(e.buf))
	r := e.beginRow()
	r = r.index(schema.MalformedDataServerAddress, &b.layout.addresses, data.server)
	r = r.optional(schema.MalformedDataServerPort, data.present&cdns.ServerPort, uint32(data.serverPort))
	r = r.optional(schema.MalformedDataTransportFlags, data.present&cdns.TransportFlags, uint32(data.transport))
	e.endRow(r)
	if data.payload != 0 {
		e.key(m, schema.MalformedDataPayload)
		e.buf = appendBytes(e.buf, b.payloads.at(data.payload))
	}
}
