package cdnswriter

import (
	"bytes"
	"testing"

	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/dnsgen"
	"github.com/dnscapd/dnscapd/internal/testkit/property"
)

// walked returns the sections of m as a Walker reads them.
func walked(m *dnsmsg.Message) (s cdns.Sections) {
	var w dnsmsg.Walker
	w.Reset(m)
	for i := m.Count(dnsmsg.Questions); i > 1; i-- {
		q := w.Question()
		q.Name = bytes.Clone(q.Name)
		s.Questions = append(s.Questions, q)
	}
	for i, list := range []*[]cdns.Record{&s.Answer, &s.Authority, &s.Additional} {
		for range m.Count(dnsmsg.Answer + dnsmsg.Section(i)) {
			r := w.Record()
			r.Name, r.Data = bytes.Clone(r.Name), bytes.Clone(r.Data)
			*list = append(*list, cdns.Record{Record: r, HasTTL: true, HasData: true})
		}
	}
	return s
}

// checkSameAsWalked fails unless a message's records get the same entries from the wire,
// where names are recognised by their origin, as when each is expanded.
func checkSameAsWalked(t interface{ Fatalf(string, ...any) }, b *Block, data []byte) {
	m := dnsgen.Parsed(start, flow4, data)
	if !m.WellFormed() {
		return
	}
	q, asked := m.Question()
	b.beginItem(q.Name, asked)
	got := b.walkSections(m, &responseHints, false)
	if want := b.storedSections(new(walked(m)), &responseHints); got != want {
		t.Fatalf("%q has the lists %v, want %v", data, got, want)
	}
}

func TestKnownOwnersChangeNoRecord(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		b := must(NewBlock(drawOptions(t)))
		for range 10 {
			data := dnsgen.Pack(t, dnsgen.Message(t, true))
			checkSameAsWalked(t, b, data)
			data[rapid.IntRange(0, len(data)-1).Draw(t, "at")] ^= rapid.SampledFrom([]byte{1, 2, 0x20}).Draw(t, "flip")
			checkSameAsWalked(t, b, data)
		}
	})
}

func FuzzKnownOwners(f *testing.F) {
	// The first record's RDATA is at offset 0x27.
	owner := dnsgen.Record("\xc0\x27", dns.TypeA, "")
	for _, records := range []string{
		dnsgen.Record("\xc0\x0c", dns.TypeCNAME, "\x01b\xc0\x0e") + owner,
		dnsgen.Record("\xc0\x0c", dns.TypeCNAME, "\x01b\xc0\x0emore") + owner,
		dnsgen.Record("\xc0\x0c", dns.TypeMX, "\x01b\x00") + owner,
		dnsgen.Record("\xc0\x0c", dns.TypeRP, "\x01b\x00\x01c\x00") + owner,
		// The second owner lies 256 bytes after the question.
		dnsgen.Record("\xc0\x0c", dns.TypeTXT, string(make([]byte, 0x10c-0x27))) + dnsgen.Record("\x01b\x00", dns.TypeA, ""),
	} {
		f.Add(dnsgen.Wire(0x8000, 1, 2, dnsgen.Question+records))
	}
	f.Fuzz(func(t *testing.T, data []byte) { checkSameAsWalked(t, must(NewBlock(DefaultOptions())), data) })
}

// Most of the responses differ only in bytes that a guess does not look at.
func TestAWrongGuessChangesNoRecord(t *testing.T) {
	b := must(NewBlock(DefaultOptions()))
	for range 2 {
		b.Reset()
		for at := range 300 {
			text := make([]byte, 300)
			text[at] = 1
			data := dnsgen.Wire(0x8000, 1, 1, dnsgen.Question+dnsgen.Record("\xc0\x0c", dns.TypeTXT, string(text)))
			for range 2 {
				b.AddExchange(nil, dnsgen.Parsed(start, flow4, data))
				if got := b.items[len(b.items)-1].response[dnsmsg.Answer]; got != ref(at+1) {
					t.Fatalf("text %d has list %d", at, got)
				}
			}
		}
	}
}
