package bodykey

import (
	"bytes"
	"hash/maphash"
	"slices"
	"testing"

	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/dnsgen"
	"github.com/dnscapd/dnscapd/internal/testkit/property"
)

const question = dnsgen.Question

var wire, answer = dnsgen.Wire, dnsgen.Record

func keyOf(data []byte) (*dnsmsg.Message, []byte) {
	m := dnsgen.Parsed(0, dnsmsg.Flow{}, data)
	if !m.WellFormed() {
		return m, nil
	}
	key, _ := new(Maker).Of(m)
	return m, key
}

func TestBodyKey(t *testing.T) {
	const tail = "\x00\x01\x00\x01"
	seed := maphash.MakeSeed()
	first, base := keyOf(wire(0, 1, 1, question+answer("\xc0\x0e", dns.TypeNS, "\x02ns\xc0\x0e")))
	for _, tc := range []struct {
		name, body string
		same       bool
	}{
		{"longer first label", "\x03www\x07example\x00" + tail + answer("\xc0\x10", dns.TypeNS, "\x02ns\xc0\x10"), true},
		{"other type", "\x01a\x07example\x00\x00\x1c\x00\x01" + answer("\xc0\x0e", dns.TypeNS, "\x02ns\xc0\x0e"), true},
		{"other zone", "\x01a\x07invalid\x00" + tail + answer("\xc0\x0e", dns.TypeNS, "\x02ns\xc0\x0e"), false},
		{"other case", "\x01a\x07exAmple\x00" + tail + answer("\xc0\x0e", dns.TypeNS, "\x02ns\xc0\x0e"), false},
		{"other pointer", question + answer("\xc0\x0e", dns.TypeNS, "\x02ns\xc0\x16"), false},
		{"shorter question", "\x00" + tail + answer("\xc0\x0c", dns.TypeNS, "\x02ns\xc0\x0c"), false},
		{"points further", question + answer("\xc0\x0c", dns.TypeNS, "\x02ns\xc0\x0e"), false},
	} {
		m, key := keyOf(wire(0, 1, 1, tc.body))
		if key == nil || bytes.Equal(key, base) != tc.same {
			t.Errorf("%s: key %q beside %q", tc.name, key, base)
		}
		if new(Maker).Matches(m, base) != tc.same {
			t.Errorf("%s: Matches is not %v", tc.name, tc.same)
		}
		if tc.same && Guess(seed, m) != Guess(seed, first) {
			t.Errorf("%s: the guesses differ", tc.name)
		}
	}

	// The TXT hides a pointer, which no rebasing would find.
	m, key := keyOf(wire(0, 1, 2, question+answer("\x00", dns.TypeTXT, "\xc0\x0c")+answer("\xc0\x26", dns.TypeA, "")))
	if !m.WellFormed() || key != nil {
		t.Errorf("a pointer into opaque RDATA: well-formed %v, key %q", m.WellFormed(), key)
	}
}

// shareKey reports whether data has the key of first. It fails if data has or matches
// that key with another body, or has it and does not match it.
func shareKey(t interface{ Fatalf(string, ...any) }, first *dnsmsg.Message, key, data []byte) bool {
	second, other := keyOf(data)
	if key == nil || !second.WellFormed() {
		return false
	}
	equal, matches := bytes.Equal(key, other), new(Maker).Matches(second, key)
	if (equal || matches) && !bytes.Equal(dnsgen.ExpandBody(first), dnsgen.ExpandBody(second)) {
		t.Fatalf("%q and %q share the key %q", first.Data, data, key)
	}
	if equal && !matches && !second.HasTrailingBytes() {
		t.Fatalf("%q does not match its key %q", data, key)
	}
	return equal
}

func TestEqualKeysMeanEqualBodies(t *testing.T) {
	equal := 0
	property.Check(t, func(t *rapid.T) {
		msg := dnsgen.Message(t, true)
		first, key := keyOf(dnsgen.Pack(t, msg))
		for range 20 {
			if len(msg.Question) > 0 {
				msg.Question[0].Name = dnsgen.Name(t)
			}
			data := dnsgen.Pack(t, msg)
			data[rapid.IntRange(0, len(data)-1).Draw(t, "at")] ^= rapid.SampledFrom([]byte{0, 0, 1, 0x20}).Draw(t, "flip")
			if shareKey(t, first, key, data) {
				equal++
			}
		}
	})
	if equal == 0 {
		t.Error("no two keys were equal")
	}
}

// FuzzBodyKey puts one body behind two questions.
func FuzzBodyKey(f *testing.F) {
	f.Add([]byte(question), []byte("\x01b"+question[2:]), []byte(answer("\xc0\x0e", dns.TypeNS, "\xc0\x1b")), uint8(1))
	f.Fuzz(func(t *testing.T, a, b, body []byte, records uint8) {
		first, key := keyOf(slices.Concat(wire(0, 1, uint16(records), ""), a, body))
		shareKey(t, first, key, slices.Concat(wire(0, 1, uint16(records), ""), b, body))
	})
}
