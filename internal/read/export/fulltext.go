package export

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/columns"
)

// FullText is like [Lines], with both messages under each line as dig shows them.
func FullText(ctx context.Context, w io.Writer, job *Job) (summary string, err error) {
	_, err = job.writeLines(ctx, w, cdns.AllFields, func() lineFormat {
		t := newTextEncoder(job.Wide)
		return lineFormat{t.appendFullItem, t.appendFullMalformed}
	})
	return "", err
}

func (t *textEncoder) appendFullMalformed(dst []byte, r *columns.Row, m *cdns.Malformed) []byte {
	dst = t.appendMalformed(dst, r, m)
	if m.Payload != nil {
		fault, rrType := t.explainer.explain(r.Block, m.Payload)
		dst = fmt.Appendf(dst, ";; MALFORMED: %v", fault)
		if fault == dnsmsg.FaultType {
			dst = fmt.Appendf(dst, " %d", rrType)
		}
		dst = append(dst, '\n')
	}
	return append(append(dst, hex.Dump(m.Payload)...), '\n')
}

func (t *textEncoder) appendFullItem(dst []byte, r *columns.Row) []byte {
	dst = t.appendItem(dst, r)
	if r.Present.Has(cdns.QRType) {
		dst = fmt.Appendf(dst, ";; ROLE: %v\n", r.Role)
	}
	sides := sidesOf(r)
	if query := &sides[0]; query.present {
		dst = appendHeader(dst, r, query, r.DNSFlags)
		if r.QueryOPT.Record == nil && r.Flags&cdns.QueryHasOPT != 0 {
			dst = appendSignatureEDNS(dst, r)
		}
		dst = t.appendSections(dst, r, query, r.Flags&cdns.QueryHasNoQuestion == 0)
	}
	if response := &sides[1]; response.present {
		dst = appendHeader(dst, r, response, r.DNSFlags>>columns.ResponseShift)
		dst = t.appendSections(dst, r, response, r.Flags&cdns.ResponseHasNoQuestion == 0)
	}
	return append(dst, '\n')
}

func appendHeader(dst []byte, r *columns.Row, s *side, flags uint16) []byte {
	dst = fmt.Appendf(dst, ";; %s", strings.ToUpper(s.name))
	if r.Present.Has(cdns.DNSFlags) {
		dst = append(dst, "; flags:"...)
		if s.name == "response" {
			dst = append(dst, " qr"...)
		}
		dst = appendFlags(dst, ' ', flags)
	}
	return append(dst, '\n')
}

// appendSignatureEDNS shows the OPT of a query that is in no list.
func appendSignatureEDNS(dst []byte, r *columns.Row) []byte {
	var ednsFlags uint16
	if r.DNSFlags&columns.QueryDO != 0 {
		ednsFlags = dnsmsg.FlagDO
	}
	return appendEDNS(dst, &r.QueryOPT, r.Present, r.EDNSVersion, ednsFlags, r.UDPSize)
}

// appendEDNS shows the parts of an OPT that known names, by their query's fields.
func appendEDNS(dst []byte, o *columns.OPT, known cdns.Fields, version uint8, flags, udpSize uint16) []byte {
	dst = append(dst, "; EDNS:"...)
	if known.Has(cdns.QueryEDNSVersion) {
		dst = fmt.Appendf(dst, " version: %d;", version)
	}
	if known.Has(cdns.DNSFlags) {
		dst = append(dst, " flags:"...)
		if flags&dnsmsg.FlagDO != 0 {
			dst = append(dst, " do"...)
		}
		if others := flags &^ dnsmsg.FlagDO; others != 0 {
			dst = fmt.Appendf(dst, " %#04x", others)
		}
		dst = append(dst, ';')
	}
	if known.Has(cdns.QueryUDPSize) {
		dst = fmt.Appendf(dst, " udp: %d", udpSize)
	}
	dst = append(dst, '\n')
	for code, value := range o.All() {
		dst = append(appendOption(dst, code, value), '\n')
	}
	return dst
}

// The titles of the sections. An UPDATE has its own (RFC 2136 section 2).
var (
	queryTitles  = [...]string{"QUESTION", "ANSWER", "AUTHORITY", "ADDITIONAL"}
	updateTitles = [...]string{"ZONE", "PREREQUISITE", "UPDATE", "ADDITIONAL"}
)

func (t *textEncoder) appendSections(dst []byte, r *columns.Row, s *side, hasQuestion bool) []byte {
	titles := &queryTitles
	if r.Present.Has(cdns.QueryOpcode) && r.Opcode == dns.OpcodeUpdate {
		titles = &updateTitles
	}
	if hasQuestion && r.Present.Has(cdns.QueryName|cdns.QueryClassType) {
		dst = fmt.Appendf(dst, ";; %s SECTION:\n", titles[dnsmsg.Questions])
		for _, q := range slices.Concat([]dnsmsg.Question{{Name: r.Name, Type: r.Type, Class: r.Class}}, s.questions) {
			dst = append(dnstext.AppendName(append(dst, ';'), q.Name), '\t')
			dst = append(appendClassType(dst, q.Class, q.Type), '\n')
		}
	}
	for _, section := range s.sections {
		if len(section.records) > 0 {
			dst = fmt.Appendf(dst, ";; %s SECTION:\n", titles[section.kind])
		}
		for i := range section.records {
			dst = t.appendRecord(dst, &section.records[i])
		}
	}
	return dst
}

func (t *textEncoder) appendRecord(dst []byte, r *cdns.Record) []byte {
	if r.Type == dnsmsg.TypeOPT {
		known := cdns.QueryUDPSize
		if r.HasTTL {
			known |= cdns.QueryEDNSVersion | cdns.DNSFlags
		}
		return appendEDNS(dst, &columns.OPT{Options: r.Data}, known, uint8(r.TTL>>16), uint16(r.TTL), r.Class)
	}
	dst = append(dnstext.AppendName(dst, r.Name), '\t')
	if r.HasTTL {
		dst = strconv.AppendUint(dst, uint64(r.TTL), 10)
	}
	dst = append(appendClassType(dst, r.Class, r.Type), '\t')
	if !r.HasData {
		return append(dst, "; not stored\n"...)
	}
	if uint16(r.Type) == dns.TypeTSIG {
		if text, ok := dnstext.AppendTSIG(dst, r.Data); ok {
			return append(text, '\n')
		}
	}
	return append(append(dst, t.rdata.Text(r.Type, r.Data)...), '\n')
}

func appendClassType(dst []byte, class uint16, rrType dnsmsg.Type) []byte {
	dst = dnstext.Classes.Append(append(dst, '\t'), class)
	return dnstext.Types.Append(append(dst, '\t'), uint16(rrType))
}

// appendOption shows an option as a comment.
func appendOption(dst []byte, code uint16, value []byte) []byte {
	if source, scope := columns.ParseSubnet(value); code == columns.OptionClientSubnet && source.IsValid() {
		return fmt.Appendf(dst, "; CLIENT-SUBNET: %v/%d", source, scope)
	}
	if code == columns.OptionExtendedError && len(value) >= 2 {
		return fmt.Appendf(dst, "; EDE: %d (%s)", binary.BigEndian.Uint16(value), dnstext.AppendText(nil, value[2:]))
	}
	if name, ok := optionNames[code]; ok {
		return fmt.Appendf(dst, "; %s: %x", name, value)
	}
	return fmt.Appendf(dst, "; OPT=%d: %x", code, value)
}

var optionNames = map[uint16]string{3: "NSID", 9: "EXPIRE", 10: "COOKIE", 11: "TCP-KEEPALIVE", 12: "PADDING", 14: "KEY-TAG"}
