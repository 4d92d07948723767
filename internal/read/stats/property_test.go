package stats

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/files/index"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/count"
	"github.com/dnscapd/dnscapd/internal/read/export"
	"github.com/dnscapd/dnscapd/internal/read/selection"
	"github.com/dnscapd/dnscapd/internal/read/where"
	"github.com/dnscapd/dnscapd/internal/testkit/property"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

var (
	names   = []string{".", "org.", "example.org.", "WWW.Example.ORG.", "www.example.org.", "a.b.example.org.", "badexample.org.", "x.example.co.uk."}
	clients = []string{"192.0.2.1", "192.0.2.200", "192.0.3.1", "2001:db8:1::1", "2001:db8:1:2::1", "2001:db8:2::1"}
	omitted = []cdns.Fields{0, 0, 0, cdns.QueryName, cdns.ClientAddress, cdns.SignatureFlags, cdns.ResponseRcode, cdns.ServerAddress}
)

const step = 100 * time.Millisecond

func check(t interface{ Fatal(...any) }, err error) {
	if err != nil {
		t.Fatal(err)
	}
}

func pick[T any](t *rapid.T, label string, choices ...T) T {
	return rapid.SampledFrom(choices).Draw(t, label)
}

// drawExchanges has zone transfers, whose messages are spread among the others.
func drawExchanges(t *rapid.T) (list []stored.Exchange) {
	var transfers []stored.Exchange
	for i := range rapid.IntRange(0, 40).Draw(t, "exchanges") {
		e := stored.Pair(time.Duration(i)*step, pick(t, "name", names...), pick(t, "type", dns.TypeA, dns.TypeAAAA), pick(t, "rcode", 0, 2, 3))
		e.Client, e.Transport = pick(t, "client", clients...), pick(t, "transport", dnsmsg.UDP, dnsmsg.TCP)
		if rapid.Bool().Draw(t, "EDNS") {
			e.Query.SetEdns0(1232, rapid.Bool().Draw(t, "DO"))
		}
		switch pick(t, "form", "pair", "pair", "query", "response", "malformed", "transfer", "later") {
		case "query":
			e.Response = nil
		case "response":
			e.Query = nil
		case "malformed":
			e.Query, e.Response, e.Malformed = nil, nil, []byte("bad")
		case "transfer":
			e.Query.Question[0].Qtype, e.Query.Id, e.Transport = dns.TypeAXFR, uint16(100+i), dnsmsg.TCP
			e.Response = new(dns.Msg).SetReply(e.Query)
			transfers = append(transfers, e)
		case "later":
			if len(transfers) > 0 {
				first := transfers[rapid.IntRange(0, len(transfers)-1).Draw(t, "transfer")]
				e = stored.Continuing(first, e.After-first.After)
			}
		}
		list = append(list, e)
	}
	return list
}

func withIndex(t *rapid.T, plain []byte) []byte {
	var out bytes.Buffer
	w, err := index.NewWriter(&out, compression.Zstd)
	check(t, err)
	r, err := cdns.NewReader(bytes.NewReader(plain))
	check(t, err)
	_, err = w.Write(r.Header())
	for err == nil {
		var b *cdns.Block
		if b, err = r.Next(); err == nil {
			_, err = w.Write(b.Raw())
		}
	}
	if !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	check(t, w.Close())
	return out.Bytes()
}

// A row is a line of the CSV export, with "" for a null.
type row map[string]string

// naiveRows adds the derived columns, and gives later messages their transfer's question.
func naiveRows(t *rapid.T, text string) (rows []row) {
	records, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	check(t, err)
	transfers := map[string]row{}
	for _, record := range records[1:] {
		r := row{}
		for i, name := range records[0] {
			r[name] = record[i]
		}
		if r["qtype"] == "AXFR" {
			transfers[r["id"]] = r
		} else if first := transfers[r["id"]]; first != nil {
			r["qname"], r["qtype"], r["qclass"] = first["qname"], first["qtype"], first["qclass"]
		}
		if name := strings.ToLower(r["qname"]); name != "" {
			labels := strings.Split(strings.TrimSuffix(name, "."), ".")
			last := func(n int) string { return strings.Join(labels[max(len(labels)-n, 0):], ".") + "." }
			r["tld"], r["sld"], r["domain"] = last(1), last(2), last(2)
			if r["sld"] == "co.uk." {
				r["domain"] = last(3)
			}
		}
		if client, err := netip.ParseAddr(r["client_address"]); err == nil {
			r["client_network"] = netip.PrefixFrom(client, map[int]int{32: 24, 128: 48}[client.BitLen()]).Masked().String()
		}
		rows = append(rows, r)
	}
	return rows
}

func (r row) number(column string) int {
	n, _ := strconv.Atoi(r[column]) // a null is 0, which no comparison here takes
	return n
}

func (r row) time() time.Time {
	t, _ := time.Parse(time.RFC3339Nano, r["time"]) // every row has one
	return t
}

// An expression comes with its meaning.
type expression struct {
	source string
	holds  func(row) bool
}

var atoms = []expression{
	{`edns_do`, func(r row) bool { return r["edns_do"] == "true" }},
	{`has_response`, func(r row) bool { return r["has_response"] == "true" }},
	{`transport == "tcp"`, func(r row) bool { return r["transport"] == "tcp" }},
	{`rcode != "NOERROR"`, func(r row) bool { return r["rcode"] != "NOERROR" && r["rcode"] != "" }},
	{`rcode == nil`, func(r row) bool { return r["rcode"] == "" }},
	{`qtype in ["A", "AXFR"]`, func(r row) bool { return r["qtype"] == "A" || r["qtype"] == "AXFR" }},
	{`qname endsWith "example.org."`, func(r row) bool { return strings.HasSuffix(r["qname"], "example.org.") }},
	{`qname == domain`, func(r row) bool { return r["qname"] != "" && r["qname"] == r["domain"] }},
	{`client_network == "192.0.2.0/24"`, func(r row) bool { return r["client_network"] == "192.0.2.0/24" }},
	{`ip_version == 6`, func(r row) bool { return r["ip_version"] == "6" }},
	{`query_size * 2 > 70`, func(r row) bool { return r.number("query_size") > 35 }},
	{`response_ancount == 0`, func(r row) bool { return r["response_ancount"] == "0" }},
}

func drawExpression(t *rapid.T, depth int) expression {
	operator := pick(t, "operator", "", "not", "and", "or")
	if depth == 0 || operator == "" {
		return atoms[rapid.IntRange(0, len(atoms)-1).Draw(t, "atom")]
	}
	a := drawExpression(t, depth-1)
	if operator == "not" {
		return expression{"not (" + a.source + ")", func(r row) bool { return !a.holds(r) }}
	}
	b := drawExpression(t, depth-1)
	return expression{fmt.Sprintf("(%s) %s (%s)", a.source, operator, b.source), func(r row) bool {
		if operator == "and" {
			return a.holds(r) && b.holds(r)
		}
		return a.holds(r) || b.holds(r)
	}}
}

// drawSelection also returns what each of its flags means.
func drawSelection(t *rapid.T) (s *selection.Selection, meanings []func(row) bool) {
	s = new(selection.Selection)
	within := func(column, text string, list *[]netip.Prefix) {
		prefix, err := selection.ParsePrefix(text)
		check(t, err)
		*list = append(*list, prefix)
		meanings = append(meanings, func(r row) bool { return r[column] != "" && prefix.Contains(netip.MustParseAddr(r[column])) })
	}
	flags := rapid.SampledFrom([]string{"since", "until", "name", "client", "server", "type", "rcode", "where"})
	for _, flag := range rapid.SliceOfNDistinct(flags, 0, 3, rapid.ID).Draw(t, "flags") {
		switch flag {
		case "since":
			s.Since = stored.Start.Add(step * time.Duration(rapid.IntRange(0, 20).Draw(t, flag)))
			meanings = append(meanings, func(r row) bool { return !r.time().Before(s.Since) })
		case "until":
			s.Until = stored.Start.Add(step * time.Duration(rapid.IntRange(5, 40).Draw(t, flag)))
			meanings = append(meanings, func(r row) bool { return r.time().Before(s.Until) })
		case "name":
			text := pick(t, flag, "ORG", "example.org", "*.example.org", "www.example.org", "co.uk", "example.net")
			name, err := selection.ParseName(text)
			check(t, err)
			s.Names = append(s.Names, name)
			pattern := regexp.MustCompile(`(?i)(^|\.)` + strings.Replace(regexp.QuoteMeta(text+"."), `\*`, ".+", 1) + "$")
			meanings = append(meanings, func(r row) bool { return pattern.MatchString(r["qname"]) })
		case "client":
			within("client_address", pick(t, flag, "192.0.2.1", "192.0.2.0/23", "192.0.2.77", "2001:db8:1::/48", "2001:db8:2::1"), &s.Clients)
		case "server":
			within("server_address", pick(t, flag, "198.51.100.0/24", "2001:db8::53"), &s.Servers)
		case "type":
			text := pick(t, flag, "AAAA", "AXFR")
			s.Types = []dnsmsg.Type{dnsmsg.Type(dns.StringToType[text])}
			meanings = append(meanings, func(r row) bool { return r["qtype"] == text })
		case "rcode":
			s.Rcodes = []selection.Rcode{dns.RcodeServerFailure, selection.Unanswered}
			meanings = append(meanings, func(r row) bool { return r["rcode"] == "SERVFAIL" || r["has_response"] == "false" })
		case "where":
			e := drawExpression(t, 3)
			parsed, err := where.Parse(e.source, stored.Start)
			check(t, err)
			s.Where, meanings = append(s.Where, parsed), append(meanings, e.holds)
		}
	}
	return s, meanings
}

func drawGrouping(t *rapid.T) (g count.Grouping) {
	column := rapid.SampledFrom(strings.Fields("qname tld sld domain client_address client_network server_address " +
		"qtype rcode transport edns_do has_query ip_version query_size response_ancount host"))
	for _, name := range rapid.SliceOfNDistinct(column, 0, 3, rapid.ID).Draw(t, "by") {
		g.By = append(g.By, columns.MustNamed(name))
	}
	if rapid.Bool().Draw(t, "has distinct") {
		g.Distinct = new(columns.MustNamed(column.Draw(t, "distinct")))
	}
	g.Every = pick(t, "every", 0, time.Second)
	return g
}

// naiveCount returns the lines of the CSV after its header, sorted.
func naiveCount(rows []row, g count.Grouping) (lines []string) {
	groups := map[string][]row{}
	if len(g.By) == 0 && g.Every == 0 {
		groups[""] = nil
	}
	for _, r := range rows {
		r["qname"] = strings.ToLower(r["qname"])
		key := ""
		if g.Every > 0 {
			key = r.time().Truncate(g.Every).Format("2006-01-02T15:04:05.000000Z,")
		}
		for _, c := range g.By {
			key += r[c.Name] + ","
		}
		groups[key] = append(groups[key], r)
	}
	for key, members := range groups {
		queries, responses, values := map[string]int{}, map[string]int{}, map[string]bool{"": true}
		for _, r := range members {
			queries[r["has_query"]]++
			responses[r["has_response"]]++
			if g.Distinct != nil {
				values[r[g.Distinct.Name]] = true
			}
		}
		line := fmt.Sprintf("%s%d,%d,%d", key, len(members), queries["true"], responses["true"])
		if g.Distinct != nil {
			line += fmt.Sprint(",", len(values)-1)
		}
		lines = append(lines, line)
	}
	slices.Sort(lines)
	return lines
}

func TestIndexPlainAndNaiveCountsAgree(outer *testing.T) {
	directory := outer.TempDir()
	property.Check(outer, func(t *rapid.T) {
		options, exchanges := cdnswriter.DefaultOptions(), drawExchanges(t)
		options.Parameters.Storage.MaxBlockItems = pick[uint64](t, "block items", 1, 4, 100)
		options.Parameters.Storage.Hints &^= pick(t, "omitted", omitted...)
		split := rapid.IntRange(0, len(exchanges)).Draw(t, "split")
		var plain, indexed []string
		for i, part := range [][]stored.Exchange{exchanges[:split], exchanges[split:]} {
			file := stored.Bytes(outer, options, part...)
			plain = append(plain, stored.Write(outer, directory, fmt.Sprint(i, ".cdns"), file))
			indexed = append(indexed, stored.Write(outer, directory, fmt.Sprint(i, ".cdns.zst"), withIndex(t, file)))
		}
		read := func(paths []string, use func(*archive.Set, io.Writer) error) string {
			files, err := archive.Open(t.Context(), paths, archive.Options{})
			check(t, err)
			defer files.Close()
			var out strings.Builder
			check(t, errors.Join(use(files, &out), files.Err()))
			return out.String()
		}
		all := read(plain, func(files *archive.Set, w io.Writer) error {
			_, err := export.CSV(t.Context(), w, &export.Job{Files: files, Selection: new(selection.Selection), Columns: columns.Exported()})
			return err
		})
		for range 4 {
			selected, meanings := drawSelection(t)
			rows, grouping := naiveRows(t, all), drawGrouping(t)
			for _, holds := range meanings {
				rows = slices.DeleteFunc(rows, func(r row) bool { return !holds(r) })
			}
			counts := func(files *archive.Set, w io.Writer) error {
				table := count.NewTable(grouping)
				check(t, count.Scan(t.Context(), files, selected, table))
				return writeCSV(w, NewResult(table, 0))
			}
			got := read(indexed, counts)
			if without := read(plain, counts); got != without {
				t.Fatalf("%v gives\n%s\nbut without an index\n%s", selected, got, without)
			}
			lines := slices.Sorted(slices.Values(strings.Fields(got)[1:]))
			if want := naiveCount(rows, grouping); !slices.Equal(lines, want) {
				t.Fatalf("%v gives\n%s\nwant\n%s", selected, got, strings.Join(want, "\n"))
			}
		}
	})
}
