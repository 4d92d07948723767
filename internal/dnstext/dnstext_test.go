package dnstext

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/property"
)

func unprintable(text string) bool {
	return strings.ContainsFunc(text, func(c rune) bool { return c < ' ' || c > '~' })
}

func unsafeCell(text string) bool {
	return unprintable(text) || strings.ContainsAny(text, `",;`) || strings.IndexAny(text, "=+-@ ") == 0
}

func TestNames(t *testing.T) {
	for name, want := range map[string]string{
		"\x00":                   ".",
		"\x03A-b\x02-c\x00":      "A-b.-c.",
		"\x04=a.b\x02\x1b\\\x00": `\061a\.b.\027\\.`,
		"\x05@ ;\"\xff\x00":      `\@\032\059\034\255.`,
	} {
		if got := AppendName(nil, []byte(name)); string(got) != want {
			t.Errorf("%q became %s, want %s", name, got, want)
		}
	}
	for _, text := range []string{"", "a..b", strings.Repeat("a", 64), strings.Repeat("a.", 128)} {
		if name, err := ParseName(text); err == nil {
			t.Errorf("%q was taken as %q", text, name)
		}
	}
}

func TestAnyNameIsSafeAndReadsBack(t *testing.T) {
	anyByte := rapid.OneOf(rapid.Byte(), rapid.SampledFrom([]byte(`=+-@ \.",;`)))
	property.Check(t, func(t *rapid.T) {
		var name []byte
		for _, label := range rapid.SliceOfN(rapid.SliceOfN(anyByte, 1, 63), 0, 3).Draw(t, "labels") {
			name = append(append(name, byte(len(label))), label...)
			if text := Text(string(label)); unsafeCell(text) {
				t.Errorf("unsafe text %q", text)
			}
		}
		name = append(name, 0)
		text := string(AppendName(nil, name))
		if back, err := ParseName(text); unsafeCell(text) || err != nil || !bytes.Equal(back, name) {
			t.Errorf("%q became %q, and then %q, %v", name, text, back, err)
		}
	})
}

func TestRegistries(t *testing.T) {
	for _, c := range []struct {
		registry *Registry
		value    uint16
		name     string
	}{
		{Types, 28, "AAAA"}, {Types, 257, "CAA"}, {Types, 0, "TYPE0"}, {Types, 65535, "TYPE65535"}, {Classes, 3, "CH"},
		{Opcodes, 6, "DSO"}, {Rcodes, 4, "NOTIMP"}, {Rcodes, 16, "BADVERS"}, {Rcodes, 4095, "RCODE4095"},
	} {
		if value, err := c.registry.Parse(strings.ToLower(c.name)); c.registry.Name(c.value) != c.name || value != c.value || err != nil {
			t.Errorf("%s: named %s, parsed as %d, %v", c.name, c.registry.Name(c.value), value, err)
		}
	}
	for _, text := range []string{"", "4096", "-1", "NXDOMAINS"} {
		if _, err := Rcodes.Parse(text); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestRData(t *testing.T) {
	var r RData
	for _, c := range []struct {
		rrType     dnsmsg.Type
		data, want string
	}{
		{1, "\xc0\x00\x02\x01", "192.0.2.1"},
		{65280, "\xc0\x00\x02\x01", `\# 4 c0000201`},
		{1, "", `\# 0`},
		{15, "\x00\x0a\x02m\x07\x00", `10 m\007.`},
		{16, "\x03a\"\x1b", `"a\"\027"`},
		{10, "\x1b[2J", `\# 4 1b5b324a`},          // NULL
		{6, "\x00\x00", `\# 2 0000`},              // an SOA without its numbers
		{15, "\x00\x00\xc0\x00", `\# 4 0000c000`}, // a pointer, which has no message to point into
	} {
		for range 2 { // the second comes from the cache
			if got := r.Text(c.rrType, []byte(c.data)); got != c.want {
				t.Errorf("type %d: %q became %s, want %s", c.rrType, c.data, got, c.want)
			}
		}
	}
}

func FuzzRData(f *testing.F) {
	for rrType := range dns.TypeToRR {
		f.Add(rrType, []byte("\x00\x01\x00\x00\x01\x00\x03\x02\x1b\x07"))
	}
	f.Fuzz(func(t *testing.T, rrType uint16, data []byte) {
		if text := new(RData).Text(dnsmsg.Type(rrType), data); text == "" || unprintable(text) {
			t.Errorf("got %q", text)
		}
	})
}

func TestTimes(t *testing.T) {
	var clock Clock
	// In this zone it is the next day already.
	now := time.Date(2026, time.March, 1, 22, 0, 0, 0, time.UTC).In(time.FixedZone("", 5*3600))
	for _, c := range [][2]string{
		{"5m", "2026-03-01T21:55:00.000000Z"},
		{"1d12h ago", "2026-02-28T10:00:00.000000Z"},
		{"1 hour ago", "2026-03-01T21:00:00.000000Z"},
		{"1hour", "2026-03-01T21:00:00.000000Z"},
		{"2d", "2026-02-27T22:00:00.000000Z"},
		{"1w", "2026-02-22T22:00:00.000000Z"},
		{"now", "2026-03-01T22:00:00.000000Z"},
		{"09:50", "2026-03-01T09:50:00.000000Z"},
		{"9:50:07+01:00", "2026-03-01T08:50:07.000000Z"},
		{"Today", "2026-03-01T00:00:00.000000Z"},
		{"yesterday", "2026-02-28T00:00:00.000000Z"},
		{"yesterday 23:30", "2026-02-28T23:30:00.000000Z"},
		{"1772377445.25", "2026-03-01T15:04:05.250000Z"},
		{"@0", "1970-01-01T00:00:00.000000Z"},
		{"2026-03-01", "2026-03-01T00:00:00.000000Z"},
		{"2026-03-01t00:00:00.25z", "2026-03-01T00:00:00.250000Z"},
		{"2026-03-01 03:00", "2026-03-01T03:00:00.000000Z"},
		{"2026-03-01T03:00:01.000000007+01:00", "2026-03-01T02:00:01.000000007Z"},
	} {
		parsed, err := ParseTime(c[0], now)
		if got := clock.Append(nil, parsed.UnixNano()); err != nil || string(got) != c[1] {
			t.Errorf("%s became %s, %v", c[0], got, err)
		}
	}
	for _, text := range []string{"", "soon", "25:00", "20260301", "1772377445000", "5x", "1 month ago", "1e3d", "999999d", "1d-5m", "1M", "+5m"} {
		if parsed, err := ParseTime(text, now); err == nil || parsed != (time.Time{}) {
			t.Errorf("%q gave %v, %v", text, parsed, err)
		}
	}
}
