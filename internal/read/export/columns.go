package export

import (
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/dnstext"
)

// Columns returns the columns of every tabular export, in order. A caller may
// append columns of its own.
func Columns() []Column {
	return slices.Concat(endpointColumns, exchangeColumns, headerColumns(), ednsColumns, serverColumns, placeColumns)
}

// The header's flags, by their bit in qr-dns-flags. The response's are eight higher.
var headerFlags = [...]struct {
	name string
	bit  uint16
}{{"aa", 1 << 6}, {"tc", 1 << 5}, {"rd", 1 << 4}, {"ra", 1 << 3}, {"z", 1 << 2}, {"ad", 1 << 1}, {"cd", 1 << 0}}

const (
	queryDO       = 1 << 7
	responseShift = 8
)

// endpointColumns are those that malformed messages have too.
var endpointColumns = []Column{
	{"time", Time, func(r *Row) Value { return number(r.has(cdns.TimeOffset), r.Time.UnixNano()) }},
	{"host", Text, func(r *Row) Value { return Value{Text: r.host, Valid: len(r.host) > 0} }},
	{"client_address", Text, func(r *Row) Value { return r.address(r.Client) }},
	{"client_port", Uint16, func(r *Row) Value { return number(r.has(cdns.ClientPort), r.ClientPort) }},
	{"server_address", Text, func(r *Row) Value { return r.address(r.Server) }},
	{"server_port", Uint16, func(r *Row) Value { return number(r.has(cdns.ServerPort), r.ServerPort) }},
	{"ip_version", Uint8, (*Row).ipVersion},
	{"transport", Text, func(r *Row) Value { return r.word(r.has(cdns.TransportFlags), r.Transport.String()) }},
}

var exchangeColumns = []Column{
	{"hop_limit", Uint8, func(r *Row) Value { return number(r.has(cdns.ClientHopLimit), r.HopLimit) }},
	{"has_query", Bool, func(r *Row) Value { return boolean(r.hasQuery || r.has(cdns.SignatureFlags), r.hasQuery) }},
	{"has_response", Bool, func(r *Row) Value { return boolean(r.hasResponse || r.has(cdns.SignatureFlags), r.hasResponse) }},
	{"id", Uint16, func(r *Row) Value { return number(r.has(cdns.TransactionID), r.ID) }},
	{"opcode", Text, func(r *Row) Value { return r.code(r.has(cdns.QueryOpcode), dnstext.Opcodes, uint16(r.Opcode)) }},
	{"qname", Text, func(r *Row) Value { return r.name(r.Name) }},
	{"qtype", Text, func(r *Row) Value { return r.code(r.has(cdns.QueryClassType), dnstext.Types, uint16(r.Type)) }},
	{"qclass", Text, func(r *Row) Value { return r.code(r.has(cdns.QueryClassType), dnstext.Classes, r.Class) }},
	{"rcode", Text, func(r *Row) Value { return r.code(r.responseHas(cdns.ResponseRcode), dnstext.Rcodes, r.ResponseRcode) }},
	{"response_delay_ns", Int64, func(r *Row) Value { return number(r.has(cdns.ResponseDelay), r.Delay) }},
	{"query_size", Uint32, func(r *Row) Value { return number(r.has(cdns.QuerySize), r.QuerySize) }},
	{"response_size", Uint32, func(r *Row) Value { return number(r.has(cdns.ResponseSize), r.ResponseSize) }},
	{"query_trailing_bytes", Bool, func(r *Row) Value { return boolean(r.queryHas(cdns.TransportFlags), r.TrailingBytes) }},
	{"query_rcode", Text, func(r *Row) Value { return r.code(r.queryHas(cdns.QueryRcode), dnstext.Rcodes, r.QueryRcode) }},
	{"qdcount", Uint16, func(r *Row) Value { return number(r.has(cdns.QueryQDCount), r.QDCount) }},
	{"query_ancount", Uint16, func(r *Row) Value { return number(r.queryHas(cdns.QueryANCount), r.ANCount) }},
	{"query_nscount", Uint16, func(r *Row) Value { return number(r.queryHas(cdns.QueryNSCount), r.NSCount) }},
	{"query_arcount", Uint16, func(r *Row) Value { return number(r.queryHas(cdns.QueryARCount), r.ARCount) }},
	{"response_ancount", Uint16, func(r *Row) Value { return r.responseCount(cdns.ResponseAnswers, r.Response.Answer) }},
	{"response_nscount", Uint16, func(r *Row) Value { return r.responseCount(cdns.ResponseAuthority, r.Response.Authority) }},
	{"response_arcount", Uint16, func(r *Row) Value { return r.responseCount(cdns.ResponseAdditional, r.Response.Additional) }},
}

func headerColumns() []Column {
	var query, response []Column
	for _, flag := range headerFlags {
		query = append(query, Column{"query_" + flag.name, Bool, func(r *Row) Value {
			return boolean(r.queryHas(cdns.DNSFlags), r.DNSFlags&flag.bit != 0)
		}})
		response = append(response, Column{"response_" + flag.name, Bool, func(r *Row) Value {
			return boolean(r.responseHas(cdns.DNSFlags), r.DNSFlags>>responseShift&flag.bit != 0)
		}})
	}
	return append(query, response...)
}

var ednsColumns = []Column{
	{"query_edns", Bool, func(r *Row) Value { return boolean(r.queryHas(cdns.SignatureFlags), r.Flags&cdns.QueryHasOPT != 0) }},
	{"edns_version", Uint8, func(r *Row) Value { return number(r.ednsHas(cdns.QueryEDNSVersion), r.EDNSVersion) }},
	{"edns_udp_size", Uint16, func(r *Row) Value { return number(r.ednsHas(cdns.QueryUDPSize), r.UDPSize) }},
	{"edns_do", Bool, func(r *Row) Value { return boolean(r.ednsHas(cdns.DNSFlags), r.DNSFlags&queryDO != 0) }},
	{"edns_options", Text, func(r *Row) Value { return r.optionCodes(&r.queryOPT) }},
	{"client_subnet", Text, (*Row).clientSubnet},
	{"response_edns", Bool, func(r *Row) Value {
		return boolean(r.responseHas(cdns.SignatureFlags), r.Flags&cdns.ResponseHasOPT != 0)
	}},
	{"response_edns_udp_size", Uint16, func(r *Row) Value {
		if r.responseOPT.record == nil {
			return Value{}
		}
		return number(true, r.responseOPT.record.Class)
	}},
	{"response_edns_options", Text, func(r *Row) Value { return r.optionCodes(&r.responseOPT) }},
	{"client_subnet_scope", Uint8, (*Row).clientSubnetScope},
	{"extended_errors", Text, (*Row).extendedErrors},
	{"extended_error_text", Text, (*Row).extendedErrorText},
}

// serverColumns hold what only a name server can tell.
var serverColumns = []Column{
	{"role", Text, func(r *Row) Value { return r.word(r.has(cdns.QRType), r.Role.String()) }},
	{"bailiwick", Text, func(r *Row) Value { return r.name(r.Bailiwick) }},
	{"from_cache", Bool, func(r *Row) Value { return boolean(r.HasCacheStatus, r.FromCache) }},
}

// placeColumns are there even without a database, so that all tables have one schema.
var placeColumns = []Column{
	{"client_country", Text, func(r *Row) Value { return r.word(r.place.Country != "", r.place.Country) }},
	{"client_asn", Uint32, func(r *Row) Value { return number(r.place.ASN != 0, r.place.ASN) }},
}

func (r *Row) has(field cdns.Fields) bool { return r.Present.Has(field) }

// Writers may store zeros for a message or an OPT that was not there.

func (r *Row) queryHas(field cdns.Fields) bool {
	return r.has(field) && (r.hasQuery || !r.has(cdns.SignatureFlags) && !r.hasResponse)
}

func (r *Row) responseHas(field cdns.Fields) bool { return r.has(field) && r.hasResponse }

func (r *Row) ednsHas(field cdns.Fields) bool {
	if r.has(cdns.SignatureFlags) {
		return r.has(field) && r.Flags&cdns.QueryHasOPT != 0
	}
	return r.has(field) && r.Present&(cdns.QueryEDNSVersion|cdns.QueryUDPSize|cdns.QueryOPTData) != 0
}

func (r *Row) ipVersion() Value {
	if r.IPv6 || r.Client.Is6() || r.Server.Is6() {
		return number(true, 6)
	}
	return number(r.Present&(cdns.TransportFlags|cdns.ClientAddress|cdns.ServerAddress) != 0, 4)
}

func (r *Row) responseCount(section cdns.Fields, records []cdns.Record) Value {
	return number(r.hasResponse && r.knows(section), len(records))
}

// knows reports whether a section without a list is empty, and not left out.
func (r *Row) knows(section cdns.Fields) bool { return r.has(section) || r.stores(section) }

// setMalformed makes the row's endpoint columns stand for m.
func (r *Row) setMalformed(m *cdns.Malformed) {
	r.SetItem(&cdns.Item{
		Present: m.Present, Time: m.Time, Transport: m.Transport, IPv6: m.IPv6,
		Client: m.Client, ClientPort: m.ClientPort, Server: m.Server, ServerPort: m.ServerPort,
	})
}
