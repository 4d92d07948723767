package cdns

import (
	"net/netip"
	"time"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// An Item is a query with its response, or either one alone (RFC 8618 section
// 7.3.2.4), with every index resolved. Its slices belong to the block.
type Item struct {
	// Present holds the fields that the item has. The others read as zero.
	Present Fields

	Time  time.Time     // TimeOffset: of the query, or else of the response
	Delay time.Duration // ResponseDelay; may be negative

	// Where only a prefix was stored, the rest of an address is zero.
	Client, Server         netip.Addr // ClientAddress, ServerAddress
	ClientPort, ServerPort uint16
	HopLimit               uint8 // ClientHopLimit

	Transport     dnsmsg.Transport // TransportFlags
	IPv6          bool             // TransportFlags
	TrailingBytes bool             // TransportFlags: after the query
	Role          dnsmsg.Role      // QRType

	ID       uint16    // TransactionID
	Flags    ItemFlags // SignatureFlags
	Opcode   uint8     // QueryOpcode
	DNSFlags uint16    // DNSFlags, laid out as in section 7.3.2.3.2

	QueryRcode, ResponseRcode uint16
	QuerySize, ResponseSize   uint32

	Name  []byte      // QueryName, in wire format
	Type  dnsmsg.Type // QueryClassType
	Class uint16      // QueryClassType

	// The query's section counts. QDCount is the response's if there is no query.
	QDCount, ANCount, NSCount, ARCount uint16

	EDNSVersion uint8  // QueryEDNSVersion
	UDPSize     uint16 // QueryUDPSize
	OPTData     []byte // QueryOPTData

	// ResponseProcessing: the bailiwick is nil, and HasCacheStatus false, if
	// that part was not given.
	Bailiwick                 []byte
	HasCacheStatus, FromCache bool

	Query, Response Sections
}

// ItemFlags says which messages an item stands for: RFC 8618's qr-sig-flags.
type ItemFlags uint8

// The bits of ItemFlags.
const (
	HasQuery ItemFlags = 1 << iota
	HasResponse
	QueryHasOPT
	ResponseHasOPT
	QueryHasNoQuestion
	ResponseHasNoQuestion
)

// Sections holds what a message has after its first question.
type Sections struct {
	Questions                     []dnsmsg.Question
	Answer, Authority, Additional []Record
}

// A Record is a stored resource record, which may lack its TTL or RDATA.
type Record struct {
	dnsmsg.Record
	HasTTL, HasData bool
}

// A Malformed is a message that could not be parsed (RFC 8618 section 7.3.2.6).
type Malformed struct {
	// Present holds which of TimeOffset, ClientAddress, ClientPort,
	// ServerAddress, ServerPort and TransportFlags the message has.
	Present Fields

	Time                   time.Time
	Client, Server         netip.Addr
	ClientPort, ServerPort uint16
	Transport              dnsmsg.Transport
	IPv6                   bool
	// Payload is nil if it was not stored. It belongs to the block.
	Payload []byte
}

// An EventCount says how often an address event happened while a block was
// collected (RFC 8618 section 7.3.2.5).
type EventCount struct {
	dnsmsg.Event
	HasCode, HasTransport bool
	Count                 uint64
}

// Messages reports which messages the item stands for. Without qr-sig-flags it
// goes by the fields that only a query or only a response gives, and may then
// find neither (RFC 8618 appendix D.2).
func (it *Item) Messages() (query, response bool) {
	const (
		ofQuery = ResponseDelay | ClientHopLimit | QuerySize | QueryRcode | QueryEDNSVersion | QueryUDPSize |
			QueryOPTData | QueryAnswers | QueryAuthority | QueryAdditional
		ofResponse = ResponseDelay | ResponseSize | ResponseRcode | ResponseProcessing |
			ResponseAnswers | ResponseAuthority | ResponseAdditional
	)
	if it.Present.Has(SignatureFlags) {
		return it.Flags&HasQuery != 0, it.Flags&HasResponse != 0
	}
	return it.Present&ofQuery != 0, it.Present&ofResponse != 0
}
