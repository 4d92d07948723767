package pipeline

import (
	"bytes"
	"encoding/binary"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/testkit/dnsgen"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

// answeredWith returns an exchange whose response has one record, as it is given.
func answeredWith(id uint16, name string, rrType uint16, rdata string) [][]byte {
	query := packets.Query(id, name, dns.TypeA)
	_, end, _ := dns.UnpackDomainName(query, 12) // Query has packed it
	response := dnsgen.Wire(0x8000, 1, 1, string(query[12:end+4])+dnsgen.Record("\x00", rrType, rdata))
	binary.BigEndian.PutUint16(response, id)
	return [][]byte{packets.UDP(packets.Client4, packets.Server4, query), packets.UDP(packets.Server4, packets.Client4, response)}
}

// The two responses have the same bytes after their questions, so one could be
// taken for the other.
func TestCompressedNSECFollowsItsQuestionAndKeepsItsCase(t *testing.T) {
	var c packets.Capture
	c.Add(answeredWith(1, "One.", dns.TypeNSEC, "\x01Z\xc0\x0c")...)
	c.Add(answeredWith(2, "Two.", dns.TypeNSEC, "\x01Z\xc0\x0c")...)
	out, _ := converted(t, load(t, "cdns.lowercase_names=true"), c.Pcap())
	reader, err := cdns.NewReader(bytes.NewReader(out))
	if err != nil {
		t.Fatal(err)
	}
	block, err := reader.Next()
	if err != nil {
		t.Fatal(err)
	}
	var got string
	for it := range block.Items() {
		got += string(it.Name) + string(it.Response.Answer[0].Data)
	}
	if want := "\x03one\x00\x01Z\x03One\x00\x03two\x00\x01Z\x03Two\x00"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestUnknownTypeIsNamedAndCuredByARange(t *testing.T) {
	var c packets.Capture
	c.Add(answeredWith(1, "example.", 40005, "x")...)
	_, s := converted(t, load(t), c.Pcap())
	if s.Malformed != 1 || len(s.Warnings) != 1 || !strings.Contains(s.Warnings[0], "cdns.extra_rr_types=40005") {
		t.Errorf("got %+v", s)
	}
	if _, s := converted(t, load(t, "cdns.extra_rr_types=[40000-40009]"), c.Pcap()); s.Pairs != 1 || len(s.Warnings) > 0 {
		t.Errorf("with the range, got %+v", s)
	}
}
