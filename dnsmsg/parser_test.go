package dnsmsg_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/dnsgen"
	"github.com/dnscapd/dnscapd/internal/testkit/property"
)

const question = dnsgen.Question

var wire, answer = dnsgen.Wire, dnsgen.Record

func nameOfSize(size int) string {
	long := strings.Repeat("\x3f"+strings.Repeat("x", 63), 3)
	return long + string(rune(size-len(long)-2)) + strings.Repeat("y", size-len(long)-2) + "\x00"
}

// pointerChain returns records that each point at the one before.
func pointerChain(length int) (records string) {
	for i, target := 0, 12; i < length; i++ {
		next := 12 + len(question) + len(records)
		records += answer(string([]byte{0xc0 | byte(target>>8), byte(target)}), dns.TypeTXT, "")
		target = next
	}
	return records
}

var cases = []struct {
	name       string
	data       []byte
	wellFormed bool
}{
	{"header alone", wire(0, 0, 0, ""), true},
	{"short header", make([]byte, 11), false},
	{"too long", make([]byte, 1<<16), false},
	{"trailing bytes", wire(0, 1, 0, question+"junk"), true},
	{"opcode 3", wire(3<<11, 1, 0, question), false},
	{"opcode DSO", wire(6<<11, 0, 0, ""), true},
	{"cut question", wire(0, 1, 0, question[:len(question)-1]), false},
	{"count too high", wire(0, 1, 1, question), false},
	{"unknown type asked", wire(0, 1, 0, "\x00\xfd\xe8\x00\x01"), true},
	{"unknown type answered", wire(0, 1, 1, question+answer("\x00", 65000, "x")), false},
	{"name of 255", wire(0, 1, 0, nameOfSize(255)+"\x00\x01\x00\x01"), true},
	{"name of 256", wire(0, 1, 0, nameOfSize(256)+"\x00\x01\x00\x01"), false},
	{"256 through a pointer", wire(0, 1, 1, nameOfSize(254)+"\x00\x01\x00\x01"+answer("\x01z\xc0\x0c", dns.TypeA, "")), false},
	{"extended label", wire(0, 1, 0, "\x41a\x00\x00\x01\x00\x01"), false},
	{"question points into the header", wire(0, 1, 0, "\xc0\x00\x00\x01\x00\x01"), false},
	{"pointer to itself", wire(0, 1, 1, question+answer("\xc0\x1b", dns.TypeA, "")), false},
	{"pointer forwards", wire(0, 1, 1, question+answer("\xc0\x27", dns.TypeNS, "\x00")), false},
	{"127 pointers", wire(0, 1, 127, question+pointerChain(127)), true},
	{"128 pointers", wire(0, 1, 128, question+pointerChain(128)), false},
	{"update deletes an RRset", wire(5<<11, 1, 1, question+answer("\xc0\x0c", dns.TypeMX, "")), true},
	{"MX without its name", wire(0, 1, 1, question+answer("\xc0\x0c", dns.TypeMX, "\x00\x0a")+"\x00"), false},
	{"name runs out of its RDATA", wire(0, 1, 1, question+answer("\xc0\x0c", dns.TypeNS, "\x02ns")+"\x00"), false},
	{"NAPTR string runs out", wire(0, 1, 1, question+answer("\xc0\x0c", dns.TypeNAPTR, "\x00\x01\x00\x01\x09u")), false},
	{"RDATA runs out", wire(0, 1, 1, question+answer("\xc0\x0c", dns.TypeA, "abcd"))[:41], false},
}

func TestParse(t *testing.T) {
	parser := dnsmsg.NewParser()
	for _, tc := range cases {
		m := dnsmsg.Message{Data: tc.data}
		if err := parser.Parse(&m); (err == nil) != tc.wellFormed || m.WellFormed() != tc.wellFormed {
			t.Errorf("%s: error %v, WellFormed %v, want %v", tc.name, err, m.WellFormed(), tc.wellFormed)
		}
	}
}

func TestExtraTypesAreOpaque(t *testing.T) {
	m := dnsmsg.Message{Data: wire(0, 1, 1, question+answer("\xc0\x0e", 65000, "\xc0\x0c"))}
	if err := dnsmsg.NewParser(65000).Parse(&m); err != nil {
		t.Fatal(err)
	}
	var w dnsmsg.Walker
	w.Reset(&m)
	if r := w.Record(); string(r.Name) != "\x07example\x00" || string(r.Data) != "\xc0\x0c" {
		t.Errorf("got %+v", r)
	}
}

// expand returns the message with no pointers and no trailing bytes.
func expand(m *dnsmsg.Message) []byte {
	data := slices.Clone(m.Data[:dnsmsg.HeaderSize])
	if q, ok := m.Question(); ok {
		data = binary.BigEndian.AppendUint32(append(data, q.Name...), uint32(q.Type)<<16|uint32(q.Class))
	}
	return append(data, dnsgen.ExpandBody(m)...)
}

func TestWalkerUndoesCompression(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		original := dnsgen.Message(t, true)
		m := dnsgen.Parsed(0, dnsmsg.Flow{}, dnsgen.Pack(t, original))
		original.Compress = false
		if got, want := expand(m), dnsgen.Pack(t, original); !bytes.Equal(got, want) {
			t.Fatalf("expanded to %q, want %q", got, want)
		}
		edns, ok := m.EDNS()
		if opt := original.IsEdns0(); ok != (opt != nil) || ok && (edns.UDPSize != opt.UDPSize() || edns.Flags == dnsmsg.FlagDO != opt.Do()) {
			t.Fatalf("EDNS %+v, want %v", edns, opt)
		}
		if int(m.Rcode()) != original.Rcode || m.ID() != original.Id || m.HasTrailingBytes() {
			t.Fatalf("rcode %d, ID %d of %v", m.Rcode(), m.ID(), original)
		}
	})
}

func TestParsingDoesNotAllocate(t *testing.T) {
	var (
		parser = dnsmsg.NewParser()
		walker dnsmsg.Walker
		m      dnsmsg.Message
	)
	if n := testing.AllocsPerRun(10, func() {
		for _, tc := range cases {
			if m.Data = tc.data; parser.Parse(&m) == nil {
				walker.Reset(&m)
				for range m.Count(dnsmsg.Answer) {
					walker.Record()
				}
			}
		}
	}); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

// FuzzParse holds the parser and the walker to miekg/dns. Each may refuse what
// the other takes, but where both take a message they must read it alike, and
// whatever miekg/dns writes of known types must be well-formed.
func FuzzParse(f *testing.F) {
	for _, tc := range cases {
		f.Add(tc.data[:min(len(tc.data), 2000)])
	}
	f.Add(wire(0x8400, 1, 2, question+answer("\xc0\x0c", dns.TypeMX, "\x00\x0a\x02mx\xc0\x0e")+
		answer("\xc0\x0e", dns.TypeSOA, "\xc0\x0c\xc0\x0e"+strings.Repeat("\x00", 20))))
	f.Add(wire(0x8400, 1, 2, question+answer("\xc0\x0c", dns.TypeNSEC, "\x01z\xc0\x0e\x00\x01\x40")+
		answer("\xc0\x0c", dns.TypeRRSIG, strings.Repeat("\x00", 18)+"\xc0\x0esig")))
	parser := dnsmsg.NewParser()
	f.Fuzz(func(t *testing.T, data []byte) {
		ours := dnsmsg.Message{Data: data}
		var theirs dns.Msg
		ourErr, theirErr := parser.Parse(&ours), theirs.Unpack(data)
		if ourErr == nil {
			expanded := expand(&ours)
			var again dns.Msg
			if theirErr == nil && again.Unpack(expanded) == nil && summary(&again) != summary(&theirs) {
				t.Fatalf("read as\n%s\nbut miekg/dns reads\n%s", summary(&again), summary(&theirs))
			}
		}
		if theirErr != nil || !allKnown(&theirs) {
			return
		}
		if packed, err := theirs.Pack(); err == nil && len(packed) < 1<<16 {
			if err := parser.Parse(&dnsmsg.Message{Data: packed}); err != nil {
				t.Fatalf("%v: %q", err, packed)
			}
		}
	})
}

// summary has the questions, the records' headers, and the RDATA of the types
// whose names are expanded. miekg/dns follows pointers in other types too.
func summary(m *dns.Msg) string {
	text := fmt.Sprintln(m.MsgHdr, m.Question)
	for _, rr := range slices.Concat(m.Answer, m.Ns, m.Extra) {
		h := rr.Header()
		text += fmt.Sprintln(h.Name, h.Rrtype, h.Class, h.Ttl)
		if _, names := dnsmsg.Type(h.Rrtype).Names([]byte{0}); names > 0 {
			text += rr.String()
		}
	}
	return text
}

// allKnown leaves out the records whose names miekg/dns does not require.
func allKnown(m *dns.Msg) bool {
	for _, rr := range slices.Concat(m.Answer, m.Ns, m.Extra) {
		rrType := dnsmsg.Type(rr.Header().Rrtype)
		_, names := rrType.Names([]byte{0})
		ns, isNS := rr.(*dns.NS)
		if !slices.Contains(dnsmsg.KnownTypes(), rrType) || rr.Header().Name == "" || names > 0 && (!isNS || ns.Ns == "") {
			return false
		}
	}
	return dnsmsg.IsKnownOpcode(uint8(m.Opcode))
}
