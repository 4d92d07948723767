package cdnswriter

import (
	"github.com/dnscapd/dnscapd/cdns"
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
	m := e.beginMap()
	e.optional(m, schema.ItemTimeOffset, it.present&cdns.TimeOffset, uint64(it.time-earliest))
	e.optional(m, schema.ItemClientPort, it.present&cdns.ClientPort, uint64(it.clientPort))
	e.optional(m, schema.ItemTransactionID, it.present&cdns.TransactionID, uint64(it.id))
	if it.present.Has(cdns.ResponseDelay) {
		e.int(m, schema.ItemDelay, it.delay)
	}
	e.index(m, schema.ItemClientAddress, &l.addresses, it.client)
	e.optional(m, schema.ItemHopLimit, it.present&cdns.ClientHopLimit, uint64(it.hopLimit))
	e.index(m, schema.ItemSignature, &l.signatures, it.signature)
	e.index(m, schema.ItemQueryName, &l.names, it.name)
	e.optional(m, schema.ItemQuerySize, it.present&cdns.QuerySize, uint64(it.querySize))
	e.optional(m, schema.ItemResponseSize, it.present&cdns.ResponseSize, uint64(it.responseSize))
	if it.bailiwick != 0 || it.hasCacheStatus {
		e.key(m, schema.ItemProcessing)
		processing := e.beginMap()
		e.index(processing, schema.ProcessingBailiwick, &l.names, it.bailiwick)
		if it.hasCacheStatus {
			e.uint(processing, schema.ProcessingFlags, uint64(bit(it.fromCache, 0)))
		}
	}
	if it.query != (sections{}) {
		e.key(m, schema.ItemQuerySections)
		e.sections(l, &it.query)
	}
	if it.response != (sections{}) {
		e.key(m, schema.ItemResponseSections)
		e.sections(l, &it.response)
	}
}

// sections writes the lists under their sections' numbers, which are their keys.
func (e *encoder) sections(l *layout, s *sections) {
	m := e.beginMap()
	e.index(m, schema.SectionQuestions, &l.questionLists, s[schema.SectionQuestions])
	for key := byte(schema.SectionAnswer); int(key) < len(s); key++ {
		e.index(m, key, &l.recordLists, s[key])
	}
}

func (b *Block) encodeEvents(e *encoder, block mapStart) {
	e.beginPart(block, schema.BlockEvents, b.events.len())
	for i, event := range b.events.values {
		m := e.beginMap()
		e.uint(m, schema.EventType, uint64(event.eventType))
		if event.hasCode {
			e.uint(m, schema.EventCode, uint64(event.code))
		}
		e.index(m, schema.EventAddress, &b.layout.addresses, event.client)
		if event.hasTransport {
			e.uint(m, schema.EventTransportFlags, uint64(event.transport))
		}
		e.uint(m, schema.EventCount, b.eventCounts[i])
	}
}

func (b *Block) encodeMalformed(e *encoder, block mapStart, earliest int64) {
	e.beginPart(block, schema.BlockMalformed, len(b.malformed))
	for _, message := range b.malformed {
		m := e.beginMap()
		e.optional(m, schema.MalformedTimeOffset, message.present&cdns.TimeOffset, uint64(message.time-earliest))
		e.index(m, schema.MalformedClientAddress, &b.layout.addresses, message.client)
		e.optional(m, schema.MalformedClientPort, message.present&cdns.ClientPort, uint64(message.clientPort))
		e.index(m, schema.MalformedData, &b.layout.malformedData, message.data)
	}
}
