// Package stored makes C-DNS files for the tests of what reads them.
package stored

import (
	"bytes"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

// Start is the time that an Exchange's counts from.
var Start = time.Date(2026, time.March, 1, 12, 0, 0, 0, time.UTC)

// An Exchange is one item, or a malformed message if it has neither a query nor
// a response. The client's port is 4000, the server's 53, and the delay 1 ms.
type Exchange struct {
	After           time.Duration
	Client          string // 192.0.2.1 if empty
	Transport       dnsmsg.Transport
	Query, Response *dns.Msg
	Malformed       []byte
}

// Pair returns a query and an empty response to it.
func Pair(after time.Duration, name string, qtype uint16, rcode int) Exchange {
	query := new(dns.Msg).SetQuestion(name, qtype)
	query.Id = 7
	return Exchange{After: after, Query: query, Response: new(dns.Msg).SetRcode(query, rcode)}
}

// Continuing returns a later message of the zone transfer that first begins.
func Continuing(first Exchange, after time.Duration) Exchange {
	later := first
	later.After, later.Query, later.Response = first.After+after, nil, first.Response.Copy()
	later.Response.Question = nil
	return later
}

// Bytes returns a file with the exchanges, in the order given.
func Bytes(t testing.TB, options cdnswriter.Options, exchanges ...Exchange) []byte {
	t.Helper()
	var file bytes.Buffer
	w, err := cdnswriter.NewWriter(&file, options)
	check(t, err)
	parser := dnsmsg.NewParser()
	for _, e := range exchanges {
		message := func(m *dns.Msg, delay time.Duration) *dnsmsg.Message {
			if m == nil {
				return nil
			}
			data, err := m.Pack()
			check(t, err)
			parsed := e.message(data, delay)
			check(t, parser.Parse(parsed))
			return parsed
		}
		if e.Query == nil && e.Response == nil {
			check(t, w.WriteMalformed(e.message(e.Malformed, 0)))
		} else {
			check(t, w.WriteExchange(message(e.Query, 0), message(e.Response, time.Millisecond)))
		}
	}
	check(t, w.Close())
	return file.Bytes()
}

func (e *Exchange) message(data []byte, delay time.Duration) *dnsmsg.Message {
	client, server := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("198.51.100.53")
	if e.Client != "" {
		client = netip.MustParseAddr(e.Client)
	}
	if client.Is6() {
		server = netip.MustParseAddr("2001:db8::53")
	}
	return &dnsmsg.Message{
		Time: Start.Add(e.After + delay).UnixNano(), Data: data, HopLimit: 57,
		Flow: dnsmsg.NewFlow(netip.AddrPortFrom(client, 4000), netip.AddrPortFrom(server, 53), e.Transport),
	}
}

// Write puts data at a path below directory, and returns the whole path.
func Write(t testing.TB, directory, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(directory, name)
	check(t, os.MkdirAll(filepath.Dir(path), 0o700))
	check(t, os.WriteFile(path, data, 0o600))
	return path
}

// Open returns an open file with this name and content.
func Open(t testing.TB, name string, data []byte) *os.File {
	t.Helper()
	file, err := os.Open(Write(t, t.TempDir(), name, data))
	check(t, err)
	t.Cleanup(func() { file.Close() })
	return file
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
