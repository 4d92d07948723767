package cdns

import (
	"net/netip"
	"time"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/schema"
)

// transportFlags is qr-transport-flags, mm-transport-flags or ae-transport-flags.
type transportFlags uint8

func (f transportFlags) ipv6() bool                  { return f&1 != 0 }
func (f transportFlags) transport() dnsmsg.Transport { return dnsmsg.Transport(f >> 1 & 0xf) }
func (f transportFlags) trailingBytes() bool         { return f&0x20 != 0 }

// A signature is an entry of qr-sig.
type signature struct {
	present   Fields
	server    netip.Addr
	optData   []byte
	classType classType
	counts    [4]uint16

	serverPort, dnsFlags, queryRcode, responseRcode, udpSize uint16

	transport           transportFlags
	role                dnsmsg.Role
	flags               ItemFlags
	opcode, ednsVersion uint8
}

// signature reads an entry whose keys are in the order of their Fields. Flag
// bits that version 1.0 does not define are dropped.
func (t *tables) signature(d *decoder) (s signature) {
	var server address
	for key := range d.keys() {
		field := ServerAddress << uint(key) & SignatureFields
		s.present |= field
		switch field {
		case ServerAddress:
			server = lookUp(d, t.addresses, "ip-address")
		case ServerPort:
			s.serverPort = d.uint16("server-port")
		case TransportFlags:
			s.transport = transportFlags(d.uint())
		case QRType:
			s.role = dnsmsg.Role(d.uint8("qr-type"))
		case SignatureFlags:
			s.flags = ItemFlags(d.uint()) & (ResponseHasNoQuestion<<1 - 1)
		case QueryOpcode:
			s.opcode = uint8(d.upTo(15, "query-opcode"))
		case DNSFlags:
			s.dnsFlags = uint16(d.uint() & 0x7fff)
		case QueryRcode:
			s.queryRcode = d.uint16("query-rcode")
		case QueryClassType:
			s.classType = lookUp(d, t.classTypes, "classtype")
		case QueryQDCount, QueryANCount, QueryNSCount, QueryARCount:
			s.counts[key-schema.SignatureQDCount] = d.uint16("a section's count")
		case QueryEDNSVersion:
			s.ednsVersion = d.uint8("query-edns-version")
		case QueryUDPSize:
			s.udpSize = d.uint16("query-udp-size")
		case QueryOPTData:
			s.optData = lookUp(d, t.strings, "name-rdata")
		case ResponseRcode:
			s.responseRcode = d.uint16("response-rcode")
		default:
			d.skip()
		}
	}
	if s.present.Has(ServerAddress) {
		s.server = server.addr(s.transport.ipv6())
	}
	return s
}

// A storedItem is an entry of query-responses whose indexes have been checked.
type storedItem struct {
	present     Fields
	time, delay int64

	client, signature, name, bailiwick uint32
	querySize, responseSize            uint32
	query, response                    [4]span // by dnsmsg.Section

	clientPort, id                          uint16
	hopLimit                                uint8
	hasBailiwick, hasCacheStatus, fromCache bool
}

func (b *Block) readItem(d *decoder) (it storedItem) {
	t := &b.tables
	for key := range d.keys() {
		field := Fields(1) << uint(key) & (QuestionSections - 1)
		it.present |= field
		switch field {
		case TimeOffset:
			it.time = b.readTime(d)
		case ClientAddress:
			it.client, _ = d.index(len(t.addresses), "ip-address")
		case ClientPort:
			it.clientPort = d.uint16("client-port")
		case TransactionID:
			it.id = d.uint16("transaction-id")
		case Signature:
			it.signature, _ = d.index(len(t.signatures), "qr-sig")
		case ClientHopLimit:
			it.hopLimit = d.uint8("client-hoplimit")
		case ResponseDelay:
			it.delay = b.readDelay(d)
		case QueryName:
			it.name, _ = t.nameIndex(d)
		case QuerySize:
			it.querySize = d.uint32("query-size")
		case ResponseSize:
			it.responseSize = d.uint32("response-size")
		case ResponseProcessing:
			t.processing(d, &it)
		default:
			switch key {
			case schema.ItemQuerySections:
				it.present |= b.extended(d, &it.query, QueryAnswers)
			case schema.ItemResponseSections:
				it.present |= b.extended(d, &it.response, ResponseAnswers)
			default:
				d.skip()
			}
		}
	}
	return it
}

func (b *Block) readTime(d *decoder) int64 {
	at := d.pos
	if b.Earliest.IsZero() {
		d.failf(at, "time-offset in a block without earliest-time")
	}
	ns, ok := b.earliest.plus(d.uint(), b.Parameters.Storage.TicksPerSecond)
	if !ok {
		d.failf(at, "time-offset leads beyond the year 2262")
	}
	return ns
}

func (b *Block) readDelay(d *decoder) int64 {
	at := d.pos
	major, ticks := d.head()
	sign := int64(1)
	if major == majorNegative {
		sign, ticks = -1, max(ticks+1, ticks)
	}
	ns, ok := nanoseconds(ticks, b.Parameters.Storage.TicksPerSecond)
	if !ok || major > majorNegative {
		d.failf(at, "response-delay is not an integer of less than 292 years")
	}
	return sign * ns
}

func (t *tables) processing(d *decoder, it *storedItem) {
	for key := range d.keys() {
		switch key {
		case schema.ProcessingBailiwick:
			it.bailiwick, it.hasBailiwick = t.nameIndex(d)
		case schema.ProcessingFlags:
			it.fromCache, it.hasCacheStatus = d.uint()&1 != 0, true
		default:
			d.skip()
		}
	}
}

// extended reads a message's lists, and returns the fields that they stand
// for. Those of its record sections are answers and the next two.
func (b *Block) extended(d *decoder, sections *[4]span, answers Fields) (present Fields) {
	t := &b.tables
	for key := range d.keys() {
		switch key {
		case schema.SectionQuestions:
			sections[key] = t.questionLists.span(d, "qlist", b.skipSections)
			present |= QuestionSections
		case schema.SectionAnswer, schema.SectionAuthority, schema.SectionAdditional:
			sections[key] = t.recordLists.span(d, "rrlist", b.skipSections)
			present |= answers << (key - schema.SectionAnswer)
		default:
			d.skip()
		}
	}
	return present
}

// resolve sets every field of it.
func (t *tables) resolve(it *Item, stored *storedItem) {
	s := &signature{}
	if stored.present.Has(Signature) {
		s = &t.signatures[stored.signature]
	}
	it.Present = stored.present | s.present
	it.Time, it.Client, it.Name, it.Bailiwick = time.Time{}, netip.Addr{}, nil, nil
	if stored.present.Has(TimeOffset) {
		it.Time = utc(stored.time)
	}
	if stored.present.Has(ClientAddress) {
		it.Client = t.addresses[stored.client].addr(s.transport.ipv6())
	}
	if stored.present.Has(QueryName) {
		it.Name = t.strings[stored.name]
	}
	if stored.hasBailiwick {
		it.Bailiwick = t.strings[stored.bailiwick]
	}
	it.Delay, it.ClientPort, it.HopLimit, it.ID = time.Duration(stored.delay), stored.clientPort, stored.hopLimit, stored.id
	it.QuerySize, it.ResponseSize = stored.querySize, stored.responseSize
	it.HasCacheStatus, it.FromCache = stored.hasCacheStatus, stored.fromCache
	t.resolveSections(&it.Query, &stored.query)
	t.resolveSections(&it.Response, &stored.response)

	it.Server, it.ServerPort, it.Role = s.server, s.serverPort, s.role
	it.Transport, it.IPv6, it.TrailingBytes = s.transport.transport(), s.transport.ipv6(), s.transport.trailingBytes()
	it.Flags, it.Opcode, it.DNSFlags = s.flags, s.opcode, s.dnsFlags
	it.QueryRcode, it.ResponseRcode = s.queryRcode, s.responseRcode
	it.Type, it.Class = s.classType.rrType, s.classType.class
	it.QDCount, it.ANCount, it.NSCount, it.ARCount = s.counts[0], s.counts[1], s.counts[2], s.counts[3]
	it.EDNSVersion, it.UDPSize, it.OPTData = s.ednsVersion, s.udpSize, s.optData
}

func (t *tables) resolveSections(s *Sections, spans *[4]span) {
	s.Questions = t.questionLists.list(spans[dnsmsg.Questions])
	s.Answer = t.recordLists.list(spans[dnsmsg.Answer])
	s.Authority = t.recordLists.list(spans[dnsmsg.Authority])
	s.Additional = t.recordLists.list(spans[dnsmsg.Additional])
}
