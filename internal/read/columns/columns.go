// Package columns defines the fields of an item as tables have them. Exports,
// conditions and counts all take their values from here.
package columns

import (
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/dnstext"
)

// Exported returns the columns of every tabular export, in order. A caller may
// append columns of its own.
func Exported() []Column {
	return slices.Concat(endpointColumns, exchangeColumns, headerColumns(), ednsColumns, serverColumns, placeColumns)
}

// Endpoints returns the columns that malformed messages have too.
func Endpoints() []Column { return slices.Clip(endpointColumns) }

// HeaderFlags lists the header's flags, by their bit in qr-dns-flags. The response's are eight higher.
var HeaderFlags = [...]struct {
	Name string
	Bit  uint16
}{{"aa", 1 << 6}, {"tc", 1 << 5}, {"rd", 1 << 4}, {"ra", 1 << 3}, {"z", 1 << 2}, {"ad", 1 << 1}, {"cd", 1 << 0}}

// Other places in qr-dns-flags.
const (
	QueryDO       = 1 << 7
	ResponseShift = 8
)

const (
	addressFields     = cdns.TransportFlags | cdns.ClientAddress | cdns.ServerAddress
	queryOPTFields    = cdns.QueryOPTData | cdns.QueryAdditional | cdns.RecordData
	responseOPTFields = cdns.ResponseAdditional | cdns.RecordData
)

var endpointColumns = []Column{
	{"time", Time, cdns.TimeOffset, func(r *Row) Value { return number(r.has(cdns.TimeOffset), r.Time.UnixNano()) }},
	{"host", Text, 0, func(r *Row) Value { return Value{Text: r.host, Valid: len(r.host) > 0} }},
	{"client_address", Text, cdns.ClientAddress, func(r *Row) Value { return r.address(r.Client) }},
	{"client_port", Uint16, cdns.ClientPort, func(r *Row) Value { return number(r.has(cdns.ClientPort), r.ClientPort) }},
	{"server_address", Text, cdns.ServerAddress, func(r *Row) Value { return r.address(r.Server) }},
	{"server_port", Uint16, cdns.ServerPort, func(r *Row) Value { return number(r.has(cdns.ServerPort), r.ServerPort) }},
	{"ip_version", Uint8, addressFields, (*Row).ipVersion},
	{"transport", Text, cdns.TransportFlags, func(r *Row) Value { return r.word(r.has(cdns.TransportFlags), r.Transport.String()) }},
}

var exchangeColumns = []Column{
	{"hop_limit", Uint8, cdns.ClientHopLimit, func(r *Row) Value { return number(r.has(cdns.ClientHopLimit), r.HopLimit) }},
	{"has_query", Bool, cdns.SignatureFlags, func(r *Row) Value {
		return boolean(r.HasQuery || r.has(cdns.SignatureFlags), r.HasQuery)
	}},
	{"has_response", Bool, cdns.SignatureFlags, func(r *Row) Value {
		return boolean(r.HasResponse || r.has(cdns.SignatureFlags), r.HasResponse)
	}},
	{"id", Uint16, cdns.TransactionID, func(r *Row) Value { return number(r.has(cdns.TransactionID), r.ID) }},
	{"opcode", Text, cdns.QueryOpcode, func(r *Row) Value {
		return r.code(r.has(cdns.QueryOpcode), dnstext.Opcodes, uint16(r.Opcode))
	}},
	{"qname", Text, cdns.QueryName, func(r *Row) Value { return r.name(r.Name) }},
	{"qtype", Text, cdns.QueryClassType, func(r *Row) Value {
		return r.code(r.has(cdns.QueryClassType), dnstext.Types, uint16(r.Type))
	}},
	{"qclass", Text, cdns.QueryClassType, func(r *Row) Value { return r.code(r.has(cdns.QueryClassType), dnstext.Classes, r.Class) }},
	{"rcode", Text, cdns.ResponseRcode, func(r *Row) Value {
		return r.code(r.responseHas(cdns.ResponseRcode), dnstext.Rcodes, r.ResponseRcode)
	}},
	{"response_delay_ns", Int64, cdns.ResponseDelay, func(r *Row) Value { return number(r.has(cdns.ResponseDelay), r.Delay) }},
	{"query_size", Uint32, cdns.QuerySize, func(r *Row) Value { return number(r.has(cdns.QuerySize), r.QuerySize) }},
	{"response_size", Uint32, cdns.ResponseSize, func(r *Row) Value { return number(r.has(cdns.ResponseSize), r.ResponseSize) }},
	{"query_trailing_bytes", Bool, cdns.TransportFlags, func(r *Row) Value {
		return boolean(r.queryHas(cdns.TransportFlags), r.TrailingBytes)
	}},
	{"query_rcode", Text, cdns.QueryRcode, func(r *Row) Value {
		return r.code(r.queryHas(cdns.QueryRcode), dnstext.Rcodes, r.QueryRcode)
	}},
	{"qdcount", Uint16, cdns.QueryQDCount, func(r *Row) Value { return number(r.has(cdns.QueryQDCount), r.QDCount) }},
	{"query_ancount", Uint16, cdns.QueryANCount, func(r *Row) Value { return number(r.queryHas(cdns.QueryANCount), r.ANCount) }},
	{"query_nscount", Uint16, cdns.QueryNSCount, func(r *Row) Value { return number(r.queryHas(cdns.QueryNSCount), r.NSCount) }},
	{"query_arcount", Uint16, cdns.QueryARCount, func(r *Row) Value { return number(r.queryHas(cdns.QueryARCount), r.ARCount) }},
	{"response_ancount", Uint16, cdns.ResponseAnswers, func(r *Row) Value {
		return r.responseCount(cdns.ResponseAnswers, r.Response.Answer)
	}},
	{"response_nscount", Uint16, cdns.ResponseAuthority, func(r *Row) Value {
		return r.responseCount(cdns.ResponseAuthority, r.Response.Authority)
	}},
	{"response_arcount", Uint16, cdns.ResponseAdditional, func(r *Row) Value {
		return r.responseCount(cdns.ResponseAdditional, r.Response.Additional)
	}},
}

func headerColumns() []Column {
	var query, response []Column
	for _, flag := range HeaderFlags {
		query = append(query, Column{"query_" + flag.Name, Bool, cdns.DNSFlags, func(r *Row) Value {
			return boolean(r.queryHas(cdns.DNSFlags), r.DNSFlags&flag.Bit != 0)
		}})
		response = append(response, Column{"response_" + flag.Name, Bool, cdns.DNSFlags, func(r *Row) Value {
			return boolean(r.responseHas(cdns.DNSFlags), r.DNSFlags>>ResponseShift&flag.Bit != 0)
		}})
	}
	return append(query, response...)
}

var ednsColumns = []Column{
	{"query_edns", Bool, cdns.SignatureFlags, func(r *Row) Value {
		return boolean(r.queryHas(cdns.SignatureFlags), r.Flags&cdns.QueryHasOPT != 0)
	}},
	{"edns_version", Uint8, cdns.QueryEDNSVersion, func(r *Row) Value {
		return number(r.ednsHas(cdns.QueryEDNSVersion), r.EDNSVersion)
	}},
	{"edns_udp_size", Uint16, cdns.QueryUDPSize, func(r *Row) Value { return number(r.ednsHas(cdns.QueryUDPSize), r.UDPSize) }},
	{"edns_do", Bool, cdns.DNSFlags, func(r *Row) Value { return boolean(r.ednsHas(cdns.DNSFlags), r.DNSFlags&QueryDO != 0) }},
	{"edns_options", Text, queryOPTFields, func(r *Row) Value { return r.optionCodes(&r.QueryOPT) }},
	{"client_subnet", Text, queryOPTFields | responseOPTFields, (*Row).clientSubnet},
	{"response_edns", Bool, cdns.SignatureFlags, func(r *Row) Value {
		return boolean(r.responseHas(cdns.SignatureFlags), r.Flags&cdns.ResponseHasOPT != 0)
	}},
	{"response_edns_udp_size", Uint16, responseOPTFields, func(r *Row) Value {
		if r.ResponseOPT.Record == nil {
			return Value{}
		}
		return number(true, r.ResponseOPT.Record.Class)
	}},
	{"response_edns_options", Text, responseOPTFields, func(r *Row) Value { return r.optionCodes(&r.ResponseOPT) }},
	{"client_subnet_scope", Uint8, responseOPTFields, (*Row).clientSubnetScope},
	{"extended_errors", Text, responseOPTFields, (*Row).extendedErrors},
	{"extended_error_text", Text, responseOPTFields, (*Row).extendedErrorText},
}

// serverColumns hold what only a name server can tell.
var serverColumns = []Column{
	{"role", Text, cdns.QRType, func(r *Row) Value { return r.word(r.has(cdns.QRType), r.Role.String()) }},
	{"bailiwick", Text, cdns.ResponseProcessing, func(r *Row) Value { return r.name(r.Bailiwick) }},
	{"from_cache", Bool, cdns.ResponseProcessing, func(r *Row) Value { return boolean(r.HasCacheStatus, r.FromCache) }},
}

// placeColumns are there even without a database, so that all tables have one schema.
var placeColumns = []Column{
	{"client_country", Text, cdns.ClientAddress, func(r *Row) Value { return r.word(r.Place().Country != "", r.Place().Country) }},
	{"client_asn", Uint32, cdns.ClientAddress, func(r *Row) Value { return number(r.Place().ASN != 0, r.Place().ASN) }},
}

func (r *Row) has(field cdns.Fields) bool { return r.Present.Has(field) }

// Writers may store zeros for a message or an OPT that was not there.

func (r *Row) queryHas(field cdns.Fields) bool {
	return r.has(field) && (r.HasQuery || !r.has(cdns.SignatureFlags) && !r.HasResponse)
}

func (r *Row) responseHas(field cdns.Fields) bool { return r.has(field) && r.HasResponse }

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
	return number(r.Present&addressFields != 0, 4)
}

func (r *Row) responseCount(section cdns.Fields, records []cdns.Record) Value {
	return number(r.HasResponse && r.Knows(section), len(records))
}

// Knows reports whether a section without a list is empty, and not left out.
func (r *Row) Knows(section cdns.Fields) bool { return r.has(section) || r.stores(section) }

// SetMalformed makes the row's endpoint columns stand for m.
func (r *Row) SetMalformed(m *cdns.Malformed) {
	r.SetItem(&cdns.Item{
		Present: m.Present, Time: m.Time, Transport: m.Transport, IPv6: m.IPv6,
		Client: m.Client, ClientPort: m.ClientPort, Server: m.Server, ServerPort: m.ServerPort,
	})
}
