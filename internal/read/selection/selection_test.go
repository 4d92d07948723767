package selection

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/where"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func list[T any](parse func(string) (T, error), texts ...string) (values []T) {
	for _, text := range texts {
		values = append(values, must(parse(text)))
	}
	return values
}

// selected returns the second of each selected item, and an "m" and the second
// of each malformed message.
func selected(t *testing.T, file []byte, s *Selection) string {
	files := must(archive.Open(t.Context(), []string{"-"}, archive.Options{Stdin: bytes.NewReader(file)}))
	defer files.Close()
	var got []string
	selector := s.NewSelector()
	for b := range files.Blocks(t.Context(), s.Request(0)) {
		for it := range selector.Items(b) {
			got = append(got, fmt.Sprint(it.Time.Second()))
		}
		for m := range selector.Malformed(b) {
			got = append(got, fmt.Sprint("m", m.Time.Second()))
		}
	}
	return strings.Join(got, " ")
}

func TestSelection(t *testing.T) {
	exchanges := []stored.Exchange{
		stored.Pair(1*time.Second, "www.Example.org.", dns.TypeA, dns.RcodeSuccess),
		stored.Pair(2*time.Second, `a\007example.org.`, dns.TypeAAAA, dns.RcodeNameError),
		stored.Pair(3*time.Second, "example.org.", dns.TypeAAAA, dns.RcodeSuccess),
		{After: 4 * time.Second, Malformed: []byte("bad")},
	}
	exchanges[1].Client, exchanges[2].Response = "2001:db8::1", nil
	options := cdnswriter.DefaultOptions()
	options.Parameters.Storage.ClientPrefixIPv4, options.Parameters.Storage.ServerPrefixIPv4 = 24, 16
	file := stored.Bytes(t, options, exchanges...)
	for _, c := range []struct {
		Selection
		want string
	}{
		{Selection{}, "1 2 3 m4"},
		{Selection{Since: stored.Start.Add(2 * time.Second), Until: stored.Start.Add(4 * time.Second)}, "2 3"},
		{Selection{Names: list(ParseName, "examPle.org")}, "1 3"},
		{Selection{Names: list(ParseName, "*.example.org")}, "1"},
		{Selection{Names: list(ParseName, `\*.example.org`)}, ""},
		{Selection{Names: list(ParseName, "net", ".")}, "1 2 3"},
		{Selection{Clients: list(ParsePrefix, "192.0.2.200")}, "1 3 m4"},
		{Selection{Clients: list(ParsePrefix, "2001:db8::/32")}, "2"},
		{Selection{Clients: list(ParsePrefix, "192.0.0.0/8"), Types: list(ParseType, "aaaa")}, "3"},
		{Selection{Clients: list(ParsePrefix, "192.0.3.0/24")}, ""},
		{Selection{Servers: list(ParsePrefix, "198.51.7.7")}, "1 3 m4"},
		{Selection{Servers: list(ParsePrefix, "2001:db8::53")}, "2"},
		{Selection{Rcodes: list(ParseRcode, "0")}, "1"},
		{Selection{Rcodes: list(ParseRcode, "Unanswered", "nxdomain")}, "2 3"},
		{Selection{Where: []*where.Expression{must(where.Parse("true", stored.Start))}}, "1 2 3"},
	} {
		if got := selected(t, file, &c.Selection); got != c.want {
			t.Errorf("%v: got %q, want %q", &c.Selection, got, c.want)
		}
	}
}

func TestAnswers(t *testing.T) {
	var exchanges []stored.Exchange
	for i, data := range []string{
		"A 203.0.113.9", "AAAA 2001:db8:5::9", "CNAME cdn.Example.net.", "MX 10 example.net.", "SRV 1 2 3 a.example.net.",
		"SOA ns.example.com. admin.example.net. 1 2 3 4 5", `NAPTR 1 2 "s" "SIP" "" sip.example.net.`, "HTTPS 1 b.example.net.",
		`TXT "example" "net" ""`, "CNAME badexample.net.",
	} {
		e := stored.Pair(time.Duration(i)*time.Second, "example.org.", dns.TypeANY, 0)
		e.Response.Answer = []dns.RR{must(dns.NewRR("example.org. 60 IN " + data))}
		e.Response.Extra = []dns.RR{must(dns.NewRR("example.org. 60 IN A 203.0.113.1"))}
		exchanges = append(exchanges, e)
	}
	file := stored.Bytes(t, cdnswriter.DefaultOptions(), exchanges...)
	for text, want := range map[string]string{
		"203.0.113.9": "0", "203.0.113.0/24": "0", "203.0.113.1": "", "2001:db8::/32": "1",
		"example.net": "2 3 4 5 6 7", "*.example.net": "2 4 5 6 7", "example.org": "",
	} {
		if got := selected(t, file, &Selection{Answers: list(ParseAnswer, text)}); got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
	if _, err := ParseAnswer("203.0.113.300"); err == nil {
		t.Error("a mistyped address passes for a name")
	}
}

func TestString(t *testing.T) {
	s := Selection{
		Names: list(ParseName, "*.example", `\*.example`), Servers: list(ParsePrefix, "::1"), Rcodes: list(ParseRcode, "unanswered"),
		Where: []*where.Expression{must(where.Parse("qtype == 'A'", stored.Start))},
	}
	const want = `--name '*.example.' --name '\*.example.' --server ::1/128 --rcode unanswered --where 'qtype == '\''A'\'''`
	if got := s.String(); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
