package where

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

// sample returns a cursor in a block of two items: an answered query over UDP with
// the DO bit, and a second later an unanswered one over TCP without EDNS.
func sample(t testing.TB) *columns.Cursor {
	answered, unanswered := stored.Pair(0, "WWW.example.org.", dns.TypeA, dns.RcodeServerFailure), stored.Pair(time.Second, "example.net.", dns.TypeMX, 0)
	answered.Query.SetEdns0(1232, true)
	unanswered.Response, unanswered.Transport = nil, dnsmsg.TCP
	r, err := cdns.NewReader(bytes.NewReader(stored.Bytes(t, cdnswriter.DefaultOptions(), answered, unanswered)))
	if err != nil {
		t.Fatal(err)
	}
	block, err := r.Next()
	if err != nil {
		t.Fatal(err)
	}
	at := columns.NewCursor(nil)
	at.SetBlock(&archive.Block{Block: block})
	return at
}

func results(at *columns.Cursor, holds func(*columns.Cursor) bool) (each [2]bool) {
	for i := range each {
		at.Seek(i)
		each[i] = holds(at)
	}
	return each
}

var meanings = map[[2]bool][]string{
	{true, true}: {`true`, `host == nil`, `client_port in 3999..4000`, `client_port % 7 == 3 && 2 ** 3 == 8`, `len(tld) == 4`},
	{true, false}: {
		`edns_do`, `edns_do == true`, `rcode != nil`, `rcode != "NOERROR"`, `rcode not in ["NOERROR"]`, `rcode not contains "X"`,
		`response_delay_ns / 1e6 == 1`, `-response_size < 0`, `1000 < edns_udp_size <= 1232`, `edns_udp_size in [512, 1200 + 32]`,
		`lower(qname) startsWith "www."`, `qname matches "^W+[.]"`, `qname endsWith sld and qname != sld`, `"WWW." + domain == qname`,
		`time < "2026-03-01T12:00:01Z"`, `time startsWith "2026-03-01T12:00:00."`, `"59s" > time`,
	},
	{false, true}: {
		`not edns_do`, `rcode == nil`, `not (rcode == "SERVFAIL")`, `not (rcode in ["SERVFAIL"])`, `(rcode ?? "none") == "none"`,
		`transport == "tcp" and (rcode == "SERVFAIL" or not has_response)`, `qtype >= "B"`, `qname == domain`,
	},
	{false, false}: {`edns_do == false`, `response_size < 1`, `id / 0 > 1`, `qname startsWith "www."`, `client_asn != 5`, `id in []`},
}

func TestMeanings(t *testing.T) {
	at := sample(t)
	for want, sources := range meanings {
		for _, source := range sources {
			e, err := Parse(source, stored.Start.Add(time.Minute))
			if err != nil || len(e.Warnings) > 0 {
				t.Errorf("%s: %v, %+v", source, err, e)
				continue
			}
			holds := e.NewCondition()
			if got := results(at, holds); got != want {
				t.Errorf("%s gives %v, want %v", source, got, want)
			}
			allocations := testing.AllocsPerRun(20, func() {
				at.SetBlock(at.Block)
				results(at, holds)
			})
			// The matcher of patterns has a pool, which the race detector empties at random.
			if allocations > 0 && !strings.Contains(source, "matches") {
				t.Errorf("%s allocates", source)
			}
		}
	}
}

var mistakes = map[string]string{
	``:                                 "empty",
	`qtype = "A"`:                      "compare with ==",
	`qtype == `:                        "unexpected token",
	`qnmae == "a."`:                    "did you mean qname?",
	`type == "A"`:                      "did you mean qtype?",
	`rcode == SERVFAIL`:                "text needs quotes",
	`qname == example.org`:             "text needs quotes",
	`rcode == 2`:                       "compares text with a number",
	`query_size`:                       "is a number, where true or false is needed",
	`qname * 2 > 1`:                    "is text, where a number is needed",
	`qtype in ["A", 28]`:               "28 is a number, where text is needed",
	`qtype in [qname]`:                 "must be a constant",
	`not rcode == "NOERROR"`:           "put the comparison in brackets",
	`edns_do > false`:                  "no order",
	`id > nil`:                         "compares a number with nil",
	`qname matches "("`:                "missing closing",
	`time > "soon"`:                    "is not a time",
	`client_address in "192.0.2.0/24"`: "use --client",
	`upper(qname) == "A."`:             "the functions are",
	`edns_do ? true : false`:           "not supported",
}

func TestMistakes(t *testing.T) {
	for source, want := range mistakes {
		if _, err := Parse(source, stored.Start); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s gives %v, want %q", source, err, want)
		}
	}
}

func TestValuesThatNeverOccur(t *testing.T) {
	for source, want := range map[string]string{
		`rcode == "servfail"`:              `rcode is never "servfail"; did you mean "SERVFAIL"?`,
		`rcode == "unanswered"`:            `did you mean not has_response?`,
		`"TCP" != transport`:               `did you mean "tcp"?`,
		`qtype in ["A", "AAAAA"]`:          `qtype is never "AAAAA"`,
		`qname == "example.org"`:           `did you mean "example.org."?`,
		`sld == "www.Example.org."`:        `did you mean "example.org."?`,
		`qname endsWith ".org"`:            `did you mean ".org."?`,
		`client_address == "2001:DB8::01"`: `did you mean "2001:db8::1"?`,
		`client_network == "192.0.2.1/32"`: `did you mean "192.0.2.0/24"?`,
	} {
		if e, err := Parse(source, stored.Start); err != nil || len(e.Warnings) != 1 || !strings.HasSuffix(e.Warnings[0], want) {
			t.Errorf("%s gives %+v, %v; want %q", source, e, err, want)
		}
	}
}

// FuzzParse holds that what is accepted can be evaluated, and is the opposite of its negation.
func FuzzParse(f *testing.F) {
	for source := range mistakes {
		f.Add(source)
	}
	for _, sources := range meanings {
		for _, source := range sources {
			f.Add(source)
		}
	}
	at := sample(f)
	f.Fuzz(func(t *testing.T, source string) {
		e, err := Parse(source, stored.Start)
		if err != nil {
			return
		}
		got := results(at, e.NewCondition())
		if negated, err := Parse("not ("+source+"\n)", stored.Start); err == nil && results(at, negated.NewCondition()) != [2]bool{!got[0], !got[1]} {
			t.Errorf("%q and its negation agree", source)
		}
	})
}
