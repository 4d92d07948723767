package cdns

import (
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/schema"
)

// A payload is an entry of malformed-message-data.
type payload struct {
	present    Fields
	data       []byte
	server     address
	serverPort uint16
	transport  transportFlags
}

func (t *tables) payload(d *decoder) (p payload) {
	for key := range d.keys() {
		switch key {
		case schema.MalformedDataServerAddress:
			p.server, p.present = lookUp(d, t.addresses, "ip-address"), p.present|ServerAddress
		case schema.MalformedDataServerPort:
			p.serverPort, p.present = d.uint16("server-port"), p.present|ServerPort
		case schema.MalformedDataTransportFlags:
			p.transport, p.present = transportFlags(d.uint()), p.present|TransportFlags
		case schema.MalformedDataPayload:
			p.data = d.bytes()
		default:
			d.skip()
		}
	}
	return p
}

func (b *Block) readMalformed(d *decoder) (m Malformed) {
	var client address
	var p payload
	for key := range d.keys() {
		switch key {
		case schema.MalformedTimeOffset:
			m.Time, m.Present = utc(b.readTime(d)), m.Present|TimeOffset
		case schema.MalformedClientAddress:
			client, m.Present = lookUp(d, b.tables.addresses, "ip-address"), m.Present|ClientAddress
		case schema.MalformedClientPort:
			m.ClientPort, m.Present = d.uint16("client-port"), m.Present|ClientPort
		case schema.MalformedData:
			p = lookUp(d, b.tables.payloads, "malformed-message-data")
		default:
			d.skip()
		}
	}
	m.Present |= p.present
	m.ServerPort, m.Transport, m.IPv6, m.Payload = p.serverPort, p.transport.transport(), p.transport.ipv6(), p.data
	if m.Present.Has(ClientAddress) {
		m.Client = client.addr(m.IPv6)
	}
	if m.Present.Has(ServerAddress) {
		m.Server = p.server.addr(m.IPv6)
	}
	return m
}

func (t *tables) event(d *decoder) (e EventCount) {
	at := d.pos
	var seen keySet
	var client address
	var flags transportFlags
	for key := range d.keys() {
		seen.add(key)
		switch key {
		case schema.EventType:
			e.Type = dnsmsg.EventType(d.uint8("ae-type"))
		case schema.EventCode:
			e.Code, e.HasCode = d.uint8("ae-code"), true
		case schema.EventAddress:
			client = lookUp(d, t.addresses, "ip-address")
		case schema.EventTransportFlags:
			flags, e.HasTransport = transportFlags(d.uint()), true
		case schema.EventCount:
			e.Count = d.uint()
		default:
			d.skip()
		}
	}
	d.require(at, "address-event-count", seen, schema.EventType, schema.EventAddress, schema.EventCount)
	e.Client, e.Transport = client.addr(flags.ipv6()), flags.transport()
	return e
}

func (d *decoder) statistics() (s Statistics) {
	for key := range d.keys() {
		switch key {
		case schema.StatisticsProcessedMessages:
			s.ProcessedMessages = d.uint()
		case schema.StatisticsItems:
			s.Items = d.uint()
		case schema.StatisticsUnmatchedQueries:
			s.UnmatchedQueries = d.uint()
		case schema.StatisticsUnmatchedResponses:
			s.UnmatchedResponses = d.uint()
		case schema.StatisticsDiscardedOpcode:
			s.DiscardedOpcode = d.uint()
		case schema.StatisticsMalformed:
			s.Malformed = d.uint()
		case schema.StatisticsNonDNSPackets:
			s.NonDNSPackets = private(d, d.uint)
		case schema.StatisticsPackets:
			s.Packets = private(d, d.uint)
		case schema.StatisticsDrops:
			s.Drops = private(d, d.uint)
		default:
			d.skip()
		}
	}
	return s
}

// private reads the buffered value of a private key. Another program may use
// that key for something else, so a value of another shape is no damage: it
// reads as zero.
func private[T any](d *decoder, read func() T) (value T) {
	if d.err != nil {
		return value
	}
	at := d.pos
	if found := read(); d.err == nil {
		return found
	}
	d.err, d.pos = nil, at
	d.skip()
	return value
}
