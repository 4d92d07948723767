package dnstap

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math"
	"net/netip"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

// The field numbers of dnstap's schema: of Dnstap, and of the Message in it.
const (
	fieldIdentity = 1
	fieldVersion  = 2
	fieldExtra    = 3
	fieldMessage  = 14

	fieldType            = 1
	fieldFamily          = 2
	fieldProtocol        = 3
	fieldQueryAddress    = 4
	fieldResponseAddress = 5
	fieldQueryPort       = 6
	fieldResponsePort    = 7
	fieldQuerySeconds    = 8
	fieldQueryNanos      = 9
	fieldQueryMessage    = 10
	fieldQueryZone       = 11
	fieldResponseSeconds = 12
	fieldResponseNanos   = 13
	fieldResponseMessage = 14

	familyIPv6 = 2
	tlsPort    = 853
)

// cachedExtra marks a response as from the cache. The schema has no field for
// that, so servers that can tell are set up to say it in the free-form one.
const cachedExtra = "cached"

// roles has the role of each pair of message types, of which the first is the
// query: AUTH, RESOLVER, CLIENT, FORWARDER, STUB, TOOL, and UPDATE, which an
// authoritative server reports.
var roles = [...]dnsmsg.Role{
	dnsmsg.RoleAuthoritative, dnsmsg.RoleResolver, dnsmsg.RoleClient, dnsmsg.RoleForwarder,
	dnsmsg.RoleStub, dnsmsg.RoleTool, dnsmsg.RoleAuthoritative,
}

// transports has the socket protocols that C-DNS has a number for. One that is
// not given is taken for UDP.
var transports = [...]dnsmsg.Transport{dnsmsg.UDP, dnsmsg.UDP, dnsmsg.TCP, dnsmsg.TLS, dnsmsg.HTTPS}

// fields holds the low-numbered fields of one protobuf message.
type fields struct {
	present uint16
	numbers [16]uint64
	bytes   [16][]byte
}

func (f *fields) has(field int) bool { return f.present&(1<<field) != 0 }

func (f *fields) parse(data []byte) error {
	*f = fields{}
	for len(data) > 0 {
		field, kind, n := protowire.ConsumeTag(data)
		if n < 0 {
			return protowire.ParseError(n)
		}
		data = data[n:]
		var number uint64
		var bytes []byte
		switch kind {
		case protowire.VarintType:
			number, n = protowire.ConsumeVarint(data)
		case protowire.Fixed32Type:
			var fixed uint32
			fixed, n = protowire.ConsumeFixed32(data)
			number = uint64(fixed)
		case protowire.Fixed64Type:
			number, n = protowire.ConsumeFixed64(data)
		case protowire.BytesType:
			bytes, n = protowire.ConsumeBytes(data)
		default:
			return errors.New("unexpected wire type")
		}
		if n < 0 {
			return protowire.ParseError(n)
		}
		data = data[n:]
		if int(field) < len(f.numbers) {
			f.present |= 1 << field
			f.numbers[field], f.bytes[field] = number, bytes
		}
	}
	return nil
}

// maxReports bounds the reports that a decoder keeps for sharing. A resolver
// names a new zone in many of its records.
const maxReports = 256

// A decoder turns the records of one stream into messages.
type decoder struct {
	fields  fields
	reports map[string]*dnsmsg.Report
	key     []byte
}

// A Source is what a record holds beside its message.
type Source struct {
	// IsResponse says that the record is that of a response.
	IsResponse bool
	// Query is the query that a response's record encloses, or nil. Such a record
	// may lack the response itself.
	Query     []byte
	QueryTime int64
}

// EnclosedQuery returns the query as a message, given that of the response.
func (s *Source) EnclosedQuery(response *dnsmsg.Message) dnsmsg.Message {
	return dnsmsg.Message{Time: s.QueryTime, Data: s.Query, Report: response.Report, Flow: response.Flow}
}

// decode returns the message of a record, if it has one. The message borrows
// the record's bytes and is not parsed yet. Without a time of its own it gets
// fallback.
func (d *decoder) decode(record []byte, fallback int64) (m dnsmsg.Message, source Source, ok bool, err error) {
	f := &d.fields
	var report dnsmsg.Report
	if err = f.parse(record); err == nil {
		report.FromCache = string(f.bytes[fieldExtra]) == cachedExtra
		report.HasCacheStatus = report.FromCache
		report.Sender = crc32.Update(crc32.Checksum(f.bytes[fieldIdentity], castagnoli), castagnoli, f.bytes[fieldVersion])
		err = f.parse(f.bytes[fieldMessage])
	}
	if err != nil {
		return m, source, false, fmt.Errorf("not a dnstap record: %w", err)
	}
	kind := f.numbers[fieldType] - 1
	if kind/2 >= uint64(len(roles)) {
		return m, source, false, nil
	}
	m.Data = f.message(fieldQueryMessage)
	m.Time = f.time(fieldQuerySeconds, fieldQueryNanos, f.time(fieldResponseSeconds, fieldResponseNanos, fallback))
	if kind%2 == 1 {
		answered := f.time(fieldResponseSeconds, fieldResponseNanos, m.Time)
		source = Source{IsResponse: true, QueryTime: min(m.Time, answered)}
		if len(m.Data) > 0 {
			source.Query = m.Data
		}
		m.Time, m.Data = answered, f.message(fieldResponseMessage)
	}
	if m.Data == nil && source.Query == nil {
		return m, source, false, nil
	}
	report.Role = roles[kind/2]
	m.Flow = f.flow(&report)
	if zone := f.bytes[fieldQueryZone]; len(zone) > 0 && dnsmsg.NameSize(zone) == len(zone) {
		report.Bailiwick = zone
	}
	m.Report = d.share(&report)
	return m, source, true, nil
}

// message returns a field that is short enough for a DNS message, or nil.
func (f *fields) message(field int) []byte {
	if len(f.bytes[field]) > math.MaxUint16 {
		return nil
	}
	return f.bytes[field]
}

// address returns an address, and whether it says more than its IP version. A
// server that listens on all addresses, or lets the kernel choose one, reports
// 0.0.0.0 or ::.
func (f *fields) address(field int) (_ netip.Addr, known bool) {
	address, _ := netip.AddrFromSlice(f.bytes[field])
	// A dual-stack socket gives IPv4 peers as mapped addresses.
	address = address.Unmap()
	return address, address.IsValid() && !address.IsUnspecified()
}

func (f *fields) time(seconds, nanos int, fallback int64) int64 {
	const second = 1_000_000_000
	if f.numbers[seconds] == 0 || f.numbers[seconds] >= math.MaxInt64/second {
		return fallback
	}
	return int64(f.numbers[seconds]*second + min(f.numbers[nanos], second-1))
}

// flow returns the record's endpoints, and notes in report which it lacks.
func (f *fields) flow(report *dnsmsg.Report) dnsmsg.Flow {
	flow := dnsmsg.Flow{Transport: dnsmsg.OtherTransport, IPv6: f.numbers[fieldFamily] == familyIPv6}
	if protocol := f.numbers[fieldProtocol]; protocol < uint64(len(transports)) {
		flow.Transport = transports[protocol]
	}
	client, hasClient := f.address(fieldQueryAddress)
	server, hasServer := f.address(fieldResponseAddress)
	// The peer's address decides the IP version: the server's own may be that of another socket.
	switch {
	case hasClient && (report.Role.Serves() || !hasServer):
		flow.IPv6 = client.Is6()
	case hasServer:
		flow.IPv6 = server.Is6()
	case !f.has(fieldFamily):
		flow.IPv6 = client.Is6() || server.Is6()
	}
	report.NoClient = !hasClient || client.Is6() != flow.IPv6
	report.NoServer = !hasServer || server.Is6() != flow.IPv6
	if !report.NoClient {
		copy(flow.Client[:], client.AsSlice())
	}
	if !report.NoServer {
		copy(flow.Server[:], server.AsSlice())
	}
	flow.ClientPort, report.NoClientPort = uint16(f.numbers[fieldQueryPort]), !f.has(fieldQueryPort)
	flow.ServerPort, report.NoServerPort = uint16(f.numbers[fieldResponsePort]), !f.has(fieldResponsePort)
	// Older servers report TLS as TCP. That port is never cleartext (RFC 7858 section 3.1).
	if flow.Transport == dnsmsg.TCP && flow.ServerPort == tlsPort {
		flow.Transport = dnsmsg.TLS
	}
	return flow
}

// share returns a lasting report equal to r, without allocating if it has
// made one lately.
func (d *decoder) share(r *dnsmsg.Report) *dnsmsg.Report {
	d.key = append(append(d.key[:0], r.Bailiwick...), byte(r.Role))
	d.key = binary.BigEndian.AppendUint32(d.key, r.Sender)
	for _, flag := range [...]bool{r.FromCache, r.NoClient, r.NoClientPort, r.NoServer, r.NoServerPort} {
		d.key = append(d.key, 0)
		if flag {
			d.key[len(d.key)-1] = 1
		}
	}
	if shared := d.reports[string(d.key)]; shared != nil {
		return shared
	}
	if d.reports == nil || len(d.reports) >= maxReports {
		d.reports = make(map[string]*dnsmsg.Report)
	}
	shared := *r
	shared.Bailiwick = append([]byte(nil), r.Bailiwick...)
	d.reports[string(d.key)] = &shared
	return &shared
}
