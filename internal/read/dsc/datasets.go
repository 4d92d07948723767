package dsc

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"strconv"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// A dataset counts queries or responses by two dimensions.
type dataset struct {
	name        string
	rows, cells dimension
	responses   bool
	// only, unless it is nil, picks queries by their question.
	only func(*columns.Row) bool
	// source, unless it is empty, names a table that is shared with other datasets.
	source string
	// top, unless it is zero, is how many cells of each row are listed.
	top int
}

// A dimension labels a message by the values of some columns.
type dimension struct {
	name    string
	columns []columns.Column
	label   func([]columns.Value) string
}

// datasets are the default ones of dsc 2.15 that come from DNS messages.
var datasets = []dataset{
	{name: "qtype", rows: all, cells: qtype},
	{name: "rcode", rows: all, cells: rcode, responses: true},
	{name: "opcode", rows: all, cells: opcode},
	{name: "rcode_vs_replylen", rows: rcode, cells: replyLength, responses: true},
	{name: "client_subnet", rows: all, cells: clientSubnet, source: "subnets", top: 200},
	{name: "qtype_vs_qnamelen", rows: qtype, cells: nameLength, source: "names"},
	{name: "qtype_vs_tld", rows: qtype, cells: tld, only: hasPopularType, top: 200},
	{name: "certain_qnames_vs_qtype", rows: certainNames, cells: qtype, source: "names"},
	{name: "client_subnet2", rows: classification, cells: clientSubnet, source: "subnets", top: 200},
	{name: "client_addr_vs_rcode", rows: rcode, cells: clientAddress, responses: true, top: 50},
	{name: "chaos_types_and_names", rows: qtype, cells: qname, only: isChaos},
	{name: "idn_qname", rows: all, cells: idn, source: "names"},
	{name: "edns_version", rows: all, cells: ednsVersion},
	{name: "edns_bufsiz", rows: all, cells: ednsSize},
	{name: "do_bit", rows: all, cells: flag("D0", columns.QueryDO)}, // dsc spells it with a zero
	{name: "rd_bit", rows: all, cells: flag("RD", queryRD)},
	{name: "idn_vs_tld", rows: all, cells: tld, only: isIDN},
	{name: "ipv6_rsn_abusers", rows: all, cells: clientAddress, only: asksRootServerIPv6, top: 50},
	{name: "transport_vs_qtype", rows: transport, cells: qtype},
	{name: "client_port_range", rows: all, cells: portRange},
}

const (
	typeA6  = 38
	queryRD = 1 << 4
	noEDNS  = -1
)

var (
	all    = dimension{"All", nil, func([]columns.Value) string { return "ALL" }}
	qtype  = numbered("Qtype", cdns.QueryClassType, func(r *columns.Row) int64 { return int64(r.Type) }, decimal)
	opcode = numbered("Opcode", cdns.QueryOpcode, func(r *columns.Row) int64 { return int64(r.Opcode) }, decimal)
	// dsc looks only at the four bits in the header.
	rcode       = numbered("Rcode", cdns.ResponseRcode, func(r *columns.Row) int64 { return int64(r.ResponseRcode & 0xf) }, decimal)
	replyLength = numbered("ReplyLen", cdns.ResponseSize, func(r *columns.Row) int64 { return int64(r.ResponseSize) }, decimal)
	portRange   = dimension{"PortRange", []columns.Column{columns.Number(cdns.ClientPort, portRangeOf)}, func(values []columns.Value) string {
		return rangeOf(1024)(values[0].Int)
	}}
	transport = numbered("Transport", cdns.TransportFlags, func(r *columns.Row) int64 { return int64(r.Transport) }, transportLabel)

	ednsVersion = ofEDNS("EDNSVersion", cdns.QueryEDNSVersion, func(r *columns.Row) int64 { return int64(r.EDNSVersion) }, decimal, "none")
	ednsSize    = ofEDNS("EDNSBufSiz", cdns.QueryUDPSize, func(r *columns.Row) int64 { return int64(r.UDPSize) / 512 }, rangeOf(512), "None")

	clientAddress = clients("ClientAddr", 0, 0)
	clientSubnet  = clients("ClientSubnet", 8, 32)
)

// numbered takes a field for zero where it could be stored but is not, as dsc
// does with the type of a query that has no question.
func numbered(name string, needs cdns.Fields, of func(*columns.Row) int64, label func(int64) string) dimension {
	column := columns.Number(needs, func(r *columns.Row) (int64, bool) { return of(r), r.Knows(needs) })
	return dimension{name, []columns.Column{column}, func(values []columns.Value) string { return label(values[0].Int) }}
}

func textual(name string, needs cdns.Fields, of func(*columns.Row) columns.Value) dimension {
	column := columns.Column{Kind: columns.Text, Needs: needs, Value: of}
	return dimension{name, []columns.Column{column}, func(values []columns.Value) string { return string(values[0].Text) }}
}

func ofEDNS(name string, needs cdns.Fields, of func(*columns.Row) int64, label func(int64) string, none string) dimension {
	value := func(r *columns.Row) int64 {
		if r.Flags&cdns.QueryHasOPT == 0 {
			return noEDNS
		}
		return of(r)
	}
	return numbered(name, needs, value, func(n int64) string {
		if n == noEDNS {
			return none
		}
		return label(n)
	})
}

func flag(name string, bit uint16) dimension {
	return numbered(name, cdns.DNSFlags, func(r *columns.Row) int64 { return int64(r.DNSFlags & bit) }, func(n int64) string {
		if n == 0 {
			return "clr"
		}
		return "set"
	})
}

func hasPopularType(r *columns.Row) bool {
	switch uint16(r.Type) {
	case dns.TypeA, dns.TypeNS, dns.TypeCNAME, dns.TypeSOA, dns.TypePTR, dns.TypeMX, dns.TypeAAAA, dns.TypeSRV, typeA6, dns.TypeANY:
		return true
	}
	return false
}

func isChaos(r *columns.Row) bool { return r.Class == dns.ClassCHAOS }

func asksRootServerIPv6(r *columns.Row) bool {
	return (uint16(r.Type) == dns.TypeAAAA || r.Type == typeA6) && isRootServer(r)
}

func decimal(n int64) string { return strconv.FormatInt(n, 10) }

func rangeOf(width int64) func(int64) string {
	return func(n int64) string { return fmt.Sprintf("%d-%d", n*width, (n+1)*width-1) }
}

// portRangeOf keeps a fault of dsc 2.15, so that a dashboard's series go on: ports
// are counted in the range below their own, and those under 1024 not at all.
func portRangeOf(r *columns.Row) (int64, bool) {
	return int64(r.ClientPort)/1024 - 1, r.ClientPort >= 1024
}

// transportLabel goes by the IP protocol below the transport.
func transportLabel(n int64) string {
	switch dnsmsg.Transport(n) {
	case dnsmsg.UDP, dnsmsg.DTLS:
		return "udp"
	case dnsmsg.TCP, dnsmsg.TLS, dnsmsg.HTTPS:
		return "tcp"
	default:
		return "else"
	}
}

// clients groups addresses without their last bits. It counts by their halves,
// so that each is made text only once in a minute.
func clients(name string, cutIPv4, cutIPv6 int) dimension {
	high := columns.Number(cdns.ClientAddress, func(r *columns.Row) (int64, bool) {
		address := r.Client.As16()
		return int64(binary.BigEndian.Uint64(address[:8])), r.Client.IsValid()
	})
	low := columns.Number(cdns.ClientAddress, func(r *columns.Row) (int64, bool) {
		address, cut := r.Client.As16(), cutIPv6
		if r.Client.Unmap().Is4() {
			cut = cutIPv4
		}
		return int64(binary.BigEndian.Uint64(address[8:]) >> cut << cut), true
	})
	return dimension{name, []columns.Column{high, low}, func(values []columns.Value) string {
		var address [16]byte
		binary.BigEndian.PutUint64(address[:8], uint64(values[0].Int))
		binary.BigEndian.PutUint64(address[8:], uint64(values[1].Int))
		return netip.AddrFrom16(address).Unmap().String()
	}}
}
