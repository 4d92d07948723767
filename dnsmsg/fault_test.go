package dnsmsg_test

import (
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

func TestKnownTypesAndTheirEdges(t *testing.T) {
	parser := dnsmsg.NewParser()
	for rrType, known := range map[uint16]bool{
		0: false, 54: true, 69: true, 70: true, 511: true, 512: false, 32769: true, 32770: false,
		61440: true, 61441: false, 65279: false, 65280: true, 65534: true, 65535: false,
	} {
		m := dnsmsg.Message{Data: wire(0, 1, 1, question+answer("\x00", rrType, "\xff"))}
		if err := parser.Parse(&m); (err == nil) != known {
			t.Errorf("type %d: %v", rrType, err)
		}
	}
}

func TestExplain(t *testing.T) {
	unknown := question + answer("\x00", 40000, "x") + answer("\x00", 50000, "y")
	for want, payload := range map[string][]byte{
		"incomplete":     wire(0, 1, 0, question),
		"bad_size":       {1},
		"unknown_opcode": wire(3<<11, 1, 0, question),
		"bad_name":       wire(0, 1, 0, "\x41"),
		"ends_early":     wire(0, 1, 3, unknown+"\x00"), // which counts for more than the types
		"bad_rdata":      wire(0, 1, 1, question+answer("\x00", dns.TypeNS, "\x41")),
		"unknown_type":   wire(0, 1, 2, unknown),
	} {
		fault, rrType := dnsmsg.NewParser().Explain(payload)
		if fault.Label() != want || (rrType == 40000) != (fault == dnsmsg.FaultType) {
			t.Errorf("got %s and type %d, want %s", fault.Label(), rrType, want)
		}
	}
}

func TestPointersInSignedRecords(t *testing.T) {
	fixed := strings.Repeat("\xc0\x0c", 9) // only looks like pointers
	for _, c := range []struct {
		rrType     uint16
		sent, want string // no want: as it was sent
	}{
		{dns.TypeNSEC, "\x01Z\xc0\x0e\x00\x01\x40", "\x01Z\x07example\x00\x00\x01\x40"},
		{dns.TypeRRSIG, fixed + "\xc0\x0esig\xc0\x0c", fixed + "\x07example\x00sig\xc0\x0c"},
		{dns.TypeRRSIG, fixed + "\x01a\x00\xc0\x0c", ""},
		{dns.TypeRRSIG, "\xc0\x0c", ""},
		{dns.TypeNSEC, "", ""},
		{dns.TypeNSEC, "\xc0\xff", ""},
		{dns.TypeNSEC, "\x01z\xc0", ""}, // the byte that follows is not part of it
		{dns.TypeNSEC, "\x41z\xc0\x0c", ""},
		{dns.TypeNSEC, strings.TrimSuffix(nameOfSize(250), "\x00") + "\xc0\x0c", ""},
	} {
		m := dnsmsg.Message{Data: wire(0, 1, 1, question+answer("\xc0\x0c", c.rrType, c.sent)+"\x0c")}
		if err := dnsmsg.NewParser().Parse(&m); err != nil {
			t.Fatalf("%q: %v", c.sent, err)
		}
		if c.want == "" {
			c.want = c.sent
		}
		var w dnsmsg.Walker
		w.Reset(&m)
		if got := w.Record().Data; string(got) != c.want {
			t.Errorf("%q became %q, want %q", c.sent, got, c.want)
		}
	}
}
