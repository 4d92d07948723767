package cdnswriter

import (
	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/schema"
)

func (b *Block) encodeItems(e *encoder, block mapStart, earliest int64) {
	e.beginPart(block, schema.BlockItems, len(b.items))
	for i := range b.items {
		e.item(&b.layout, &b.items[i], earliest)
	}
}

// item puts fields that go together side by side, whatever their keys, so that
// a compressor finds longer repeats.
func (e *encoder) item(l *layout, it *item, earliest int64) {
	r := e.beginRow()
	if it.present.Has(cdns.TimeOffset) {
		r = r.int(schema.ItemTimeOffset, it.time-earliest)
	}
	r = r.optional(schema.ItemClientPort, it.present&cdns.ClientPort, uint32(it.clientPort))
	r = r.optional(schema.ItemTransactionID, it.present&cdns.TransactionID, uint32(it.id))
	if it.present.Has(cdns.ResponseDelay) {
		r = r.int(schema.ItemDelay, it.delay)
	}
	r = r.index(schema.ItemClientAddress, &l.addresses, it.client)
	r = r.optional(schema.ItemHopLimit, it.present&cdns.ClientHopLimit, uint32(it.hopLimit))
	r = r.index(schema.ItemSignature, &l.signatures, it.signature)
	r = r.index(schema.ItemQueryName, &l.names, it.name)
	r = r.optional(schema.ItemQuerySize, it.present&cdns.QuerySize, it.querySize)
	r = r.optional(schema.ItemResponseSize, it.present&cdns.ResponseSize, it.responseSize)
	if it.bailiwick != 0 || it.hasCacheStatus {
		processing := r.beginMap(schema.ItemProcessing).index(schema.ProcessingBailiwick, &l.names, it.bailiwick)
		if it.hasCacheStatus {
			processing = processing.uint(schema.ProcessingFlags, uint32(bit(it.fromCache, 0)))
		}
		r = r.endMap(processing)
	}
	if !it.query.empty() {
		r = r.sections(schema.ItemQuerySections, l, &it.query)
	}
	if !it.response.empty() {
		r = r.sections(schema.ItemResponseSections, l, &it.response)
	}
	e.endRow(r)
}

// sections adds a map with the lists of a message.
func (r row) sections(key byte, l *layout, s *sections) row {
	return r.endMap(r.beginMap(key).
		index(schema.SectionQuestions, &l.questionLists, s[dnsmsg.Questions]).
		index(schema.SectionAnswer, &l.recordLists, s[dnsmsg.Answer]).
		index(schema.SectionAuthority, &l.recordLists, s[dnsmsg.Authority]).
		index(schema.SectionAdditional, &l.recordLists, s[dnsmsg.Additional]))
}

func (b *Block) encodeEvents(e *encoder, block mapStart) {
	e.beginPart(block, schema.BlockEvents, b.events.len())
	for i, event := range b.events.values {
		r := e.beginRow()
		r = r.uint(schema.EventType, uint32(event.eventType))
		if event.hasCode {
			r = r.uint(schema.EventCode, uint32(event.code))
		}
		r = r.index(schema.EventAddress, &b.layout.addresses, event.client)
		if event.hasTransport {
			r = r.uint(schema.EventTransportFlags, uint32(event.transport))
		}
		e.endRow(r.int(schema.EventCount, int64(b.eventCounts[i])))
	}
}

func (b *Block) encodeMalformed(e *encoder, block mapStart, earliest int64) {
	e.beginPart(block, schema.BlockMalformed, len(b.malformed))
	for _, message := range b.malformed {
		r := e.beginRow()
		if message.present.Has(cdns.TimeOffset) {
			r = r.int(schema.MalformedTimeOffset, message.time-earliest)
		}
		r = r.index(schema.MalformedClientAddress, &b.layout.addresses, message.client)
		r = r.optional(schema.MalformedClientPort, message.present&cdns.ClientPort, uint32(message.clientPort))
		r = r.index(schema.MalformedData, &b.layout.malformedData, message.data)
		e.endRow(r)
	}
}
