package cdnswriter

import "github.com/dnscapd/dnscapd/cdns"

// The keys of RFC 8618 sections 7.3.2.4 to 7.3.2.6. A malformed message shares
// the first three keys of an item.
const (
	keyTimeOffset = iota
	keyClientAddress
	keyClientPort
	keyTransactionID
	keySignature
	keyHopLimit
	keyDelay
	keyQueryName
	keyQuerySize
	keyResponseSize
	keyProcessing
	keyQuerySections
	keyResponseSections

	keyMessageData = 3
)

const (
	keyBailiwick = iota
	keyProcessingFlags
)

const (
	keyEventType = iota
	keyEventCode
	keyEventAddress
	keyEventTransport
	keyEventCount
)

func (b *Block) encodeItems(e *encoder, block mapStart, earliest int64) {
	e.beginList(block, keyItems, len(b.items))
	for i := range b.items {
		e.item(&b.layout, &b.items[i], earliest)
	}
}

// item puts fields that go together side by side, whatever their keys, so that
// a compressor finds longer repeats.
func (e *encoder) item(l *layout, it *item, earliest int64) {
	m := e.beginMap()
	e.optional(m, keyTimeOffset, it.present&cdns.TimeOffset, uint64(it.time-earliest))
	e.optional(m, keyClientPort, it.present&cdns.ClientPort, uint64(it.clientPort))
	e.optional(m, keyTransactionID, it.present&cdns.TransactionID, uint64(it.id))
	if it.present.Has(cdns.ResponseDelay) {
		e.int(m, keyDelay, it.delay)
	}
	e.index(m, keyClientAddress, &l.addresses, it.client)
	e.optional(m, keyHopLimit, it.present&cdns.ClientHopLimit, uint64(it.hopLimit))
	e.index(m, keySignature, &l.signatures, it.signature)
	e.index(m, keyQueryName, &l.names, it.name)
	e.optional(m, keyQuerySize, it.present&cdns.QuerySize, uint64(it.querySize))
	e.optional(m, keyResponseSize, it.present&cdns.ResponseSize, uint64(it.responseSize))
	if it.bailiwick != 0 || it.hasCacheStatus {
		e.key(m, keyProcessing)
		processing := e.beginMap()
		e.index(processing, keyBailiwick, &l.names, it.bailiwick)
		if it.hasCacheStatus {
			e.uint(processing, keyProcessingFlags, uint64(bit(it.fromCache, 0)))
		}
	}
	if it.query != (sections{}) {
		e.key(m, keyQuerySections)
		e.sections(l, &it.query)
	}
	if it.response != (sections{}) {
		e.key(m, keyResponseSections)
		e.sections(l, &it.response)
	}
}

// sections writes the lists under their sections' numbers, which are their keys.
func (e *encoder) sections(l *layout, s *sections) {
	m := e.beginMap()
	e.index(m, 0, &l.questionLists, s[0])
	for key := byte(1); int(key) < len(s); key++ {
		e.index(m, key, &l.recordLists, s[key])
	}
}

func (b *Block) encodeEvents(e *encoder, block mapStart) {
	e.beginList(block, keyEvents, b.events.len())
	for i, event := range b.events.values {
		m := e.beginMap()
		e.uint(m, keyEventType, uint64(event.eventType))
		if event.hasCode {
			e.uint(m, keyEventCode, uint64(event.code))
		}
		e.index(m, keyEventAddress, &b.layout.addresses, event.client)
		if event.hasTransport {
			e.uint(m, keyEventTransport, uint64(event.transport))
		}
		e.uint(m, keyEventCount, b.eventCounts[i])
	}
}

func (b *Block) encodeMalformed(e *encoder, block mapStart, earliest int64) {
	e.beginList(block, keyMalformed, len(b.malformed))
	for _, message := range b.malformed {
		m := e.beginMap()
		e.optional(m, keyTimeOffset, message.present&cdns.TimeOffset, uint64(message.time-earliest))
		e.index(m, keyClientAddress, &b.layout.addresses, message.client)
		e.optional(m, keyClientPort, message.present&cdns.ClientPort, uint64(message.clientPort))
		e.index(m, keyMessageData, &b.layout.malformedData, message.data)
	}
}
