package rebuild

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

const (
	flagResponse = 0x8000
	// In qr-dns-flags, each message has a byte whose low seven bits lie as in
	// the header, four places further down. The query's eighth is DO.
	headerFlags = 0x7f
	queryDO     = 0x80
)

// A message is a query or response before its names are compressed.
type message struct {
	id, flags uint16
	// The first question, if any, and the others.
	first     [1]dnsmsg.Question
	questions [2][]dnsmsg.Question
	records   [3][]cdns.Record
	ttl       uint32 // for records without one

	withOPT []cdns.Record // memory for the additional section
}

func (m *message) setQuery(it *cdns.Item, defaults *Defaults) {
	m.set(it, &it.Query, defaults, it.Flags&cdns.QueryHasNoQuestion == 0)
	m.flags |= it.DNSFlags&headerFlags<<4 | it.QueryRcode&0xf
	const ofOPT = cdns.QueryEDNSVersion | cdns.QueryUDPSize | cdns.QueryOPTData
	if it.Flags&cdns.QueryHasOPT != 0 || !it.Present.Has(cdns.SignatureFlags) && it.Present&ofOPT != 0 {
		size := stored(it.Present, cdns.QueryUDPSize, it.UDPSize, defaults.UDPSize)
		m.addOPT(size, it.QueryRcode, it.EDNSVersion, it.DNSFlags&queryDO != 0, it.OPTData)
	}
}

func (m *message) setResponse(it *cdns.Item, defaults *Defaults) {
	m.set(it, &it.Response, defaults, it.Flags&cdns.ResponseHasNoQuestion == 0)
	rcode := stored(it.Present, cdns.ResponseRcode, it.ResponseRcode, defaults.Rcode)
	m.flags |= flagResponse | it.DNSFlags>>8&headerFlags<<4 | rcode&0xf
	if it.Flags&cdns.ResponseHasOPT != 0 || rcode > 0xf {
		m.addOPT(defaults.UDPSize, rcode, 0, it.DNSFlags&queryDO != 0, nil)
	}
}

func (m *message) set(it *cdns.Item, sections *cdns.Sections, defaults *Defaults, hasQuestion bool) {
	m.id = stored(it.Present, cdns.TransactionID, it.ID, defaults.ID)
	m.flags = uint16(stored(it.Present, cdns.QueryOpcode, it.Opcode, defaults.Opcode)) << 11
	m.ttl = defaults.TTL
	m.records = [...][]cdns.Record{sections.Answer, sections.Authority, sections.Additional}
	m.questions = [2][]dnsmsg.Question{nil, sections.Questions}
	if !it.Present.Has(cdns.SignatureFlags) && it.Present.Has(cdns.QueryQDCount) {
		hasQuestion = it.QDCount > 0
	}
	if hasQuestion {
		m.first[0] = dnsmsg.Question{
			Name:  stored(it.Present, cdns.QueryName, it.Name, defaults.Name),
			Type:  stored(it.Present, cdns.QueryClassType, it.Type, defaults.Type),
			Class: stored(it.Present, cdns.QueryClassType, it.Class, defaults.Class),
		}
		m.questions[0] = m.first[:]
	}
}

// stored returns a field's value if it is present, and otherwise its default.
func stored[T any](present, field cdns.Fields, value, otherwise T) T {
	if present.Has(field) {
		return value
	}
	return otherwise
}

var rootName = []byte{0}

// addOPT ends the additional section with an OPT record, unless it has one. A
// final TSIG stays last.
func (m *message) addOPT(udpSize, rcode uint16, version uint8, dnssecOK bool, options []byte) {
	additional := m.records[2]
	for i := range slices.Backward(additional) {
		if additional[i].Type == dnsmsg.TypeOPT {
			return
		}
	}
	opt := cdns.Record{HasTTL: true, HasData: true, Record: dnsmsg.Record{
		Name: rootName, Type: dnsmsg.TypeOPT, Class: udpSize, Data: options,
		TTL: uint32(rcode>>4)<<24 | uint32(version)<<16,
	}}
	if dnssecOK {
		opt.TTL |= dnsmsg.FlagDO
	}
	at := len(additional)
	if at > 0 && additional[at-1].Type == dnsmsg.TypeTSIG {
		at--
	}
	m.withOPT = append(append(append(m.withOPT[:0], additional[:at]...), opt), additional[at:]...)
	m.records[2] = m.withOPT
}

// hasNamesToCompress reports whether the algorithms can differ on the message.
func (m *message) hasNamesToCompress() bool {
	additional := m.records[2]
	return len(m.questions[1])+len(m.records[0])+len(m.records[1]) > 0 ||
		len(additional) > 1 || len(additional) == 1 && len(additional[0].Name) > 1
}

func (m *message) hasAllRData() bool {
	return !slices.ContainsFunc(m.records[:], func(records []cdns.Record) bool {
		return slices.ContainsFunc(records, func(r cdns.Record) bool { return !r.HasData })
	})
}

// pack returns the message in wire format, valid until p's next use. It gives
// up on one that has grown longer than any message can be.
func (m *message) pack(p *packer, a algorithm) []byte {
	var header [dnsmsg.HeaderSize]byte
	for i, word := range [...]int{
		int(m.id), int(m.flags), len(m.questions[0]) + len(m.questions[1]),
		len(m.records[0]), len(m.records[1]), len(m.records[2]),
	} {
		binary.BigEndian.PutUint16(header[2*i:], uint16(word))
	}
	p.reset(a, header[:])
	for _, questions := range m.questions {
		for i := 0; i < len(questions) && len(p.buf) <= math.MaxUint16; i++ {
			p.question(questions[i])
		}
	}
	for section, records := range m.records {
		for i := 0; i < len(records) && len(p.buf) <= math.MaxUint16; i++ {
			r := &records[i]
			p.record(r, dnsmsg.Answer+dnsmsg.Section(section), m.ttlOf(r))
		}
	}
	return p.buf
}

func (m *message) ttlOf(r *cdns.Record) uint32 {
	// An OPT's TTL is made of flags, and a TSIG's is always zero.
	if r.HasTTL || r.Type == dnsmsg.TypeOPT || r.Type == dnsmsg.TypeTSIG {
		return r.TTL
	}
	return m.ttl
}
