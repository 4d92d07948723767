package export

import (
	"bytes"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/rebuild"
	"github.com/dnscapd/dnscapd/internal/read/selection"
	"github.com/dnscapd/dnscapd/internal/testkit/need"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func run(t testing.TB, format Format, file []byte, w io.Writer) error {
	files, err := archive.Open(t.Context(), []string{"-"}, archive.Options{Stdin: bytes.NewReader(file)})
	if err != nil {
		return err
	}
	defer files.Close()
	_, err = format(t.Context(), w, &Job{Files: files, Selection: new(selection.Selection), Columns: columns.Exported(), Defaults: rebuild.NewDefaults()})
	return err
}

func exported(t *testing.T, format Format, file []byte) string {
	t.Helper()
	var out strings.Builder
	check(t, run(t, format, file, &out))
	return out.String()
}

// hostile has EDNS options, and text that must not reach anyone unescaped.
func hostile() stored.Exchange {
	e := stored.Pair(0, `=1+1,"\027[2J.example.`, dns.TypeTXT, dns.RcodeBadCookie)
	subnet := dns.EDNS0_SUBNET{Code: dns.EDNS0SUBNET, Family: 1, SourceNetmask: 24, Address: net.IPv4(203, 0, 113, 0)}
	scoped := subnet
	scoped.SourceScope = 20
	e.Query.SetEdns0(1232, true).IsEdns0().Option = []dns.EDNS0{&subnet, &dns.EDNS0_NSID{Code: dns.EDNS0NSID}}
	e.Response.SetEdns0(4096, false).IsEdns0().Option = []dns.EDNS0{
		&scoped, &dns.EDNS0_EDE{InfoCode: 6, ExtraText: "@SUM(A1);\a"}, &dns.EDNS0_EDE{InfoCode: 22, ExtraText: "no route"},
	}
	e.Response.Authoritative = true
	e.Response.Answer = []dns.RR{&dns.TXT{Hdr: dns.RR_Header{Name: "example.", Rrtype: dns.TypeTXT, Class: 1, Ttl: 60}, Txt: []string{`\027\"`}}}
	return e
}

func sample(t testing.TB, omit cdns.Fields) []byte {
	options := cdnswriter.DefaultOptions()
	options.Parameters.Collection.HostID = "-ns1\n"
	options.Parameters.Storage.Hints &^= omit
	unanswered := stored.Pair(2*time.Second, "example.org.", dns.TypeAAAA, 0)
	unanswered.Client, unanswered.Transport, unanswered.Response = "2001:db8::1", dnsmsg.TCP, nil
	return stored.Bytes(t, options, hostile(), stored.Exchange{After: time.Second, Malformed: []byte("\x1b[2J")}, unanswered)
}

// cells returns the CSV's rows as name=value for all that is not empty.
func cells(t *testing.T, file []byte) (rows []string) {
	records, err := csv.NewReader(strings.NewReader(exported(t, CSV, file))).ReadAll()
	check(t, err)
	for _, record := range records[1:] {
		var row []string
		for i, cell := range record {
			if cell != "" {
				row = append(row, records[0][i]+"="+cell)
			}
		}
		rows = append(rows, strings.Join(row, " "))
	}
	return rows
}

func TestCSV(t *testing.T) {
	const queryFlags = ` query_aa=false query_tc=false query_rd=true query_ra=false query_z=false query_ad=false query_cd=false`
	want := []string{
		`time=2026-03-01T12:00:00.000000Z host=\045ns1\010 client_address=192.0.2.1 client_port=4000 server_address=198.51.100.53` +
			` server_port=53 ip_version=4 transport=udp hop_limit=57 has_query=true has_response=true id=7 opcode=QUERY` +
			` qname=\0611+1\044\034\027[2J.example. qtype=TXT qclass=IN rcode=BADCOOKIE response_delay_ns=1000000 query_size=62` +
			` response_size=110 query_trailing_bytes=false query_rcode=NOERROR qdcount=1 query_ancount=0 query_nscount=0` +
			` query_arcount=1 response_ancount=1 response_nscount=0 response_arcount=1` + queryFlags +
			` response_aa=true response_tc=false response_rd=true response_ra=false response_z=false response_ad=false response_cd=false` +
			` query_edns=true edns_version=0 edns_udp_size=1232 edns_do=true edns_options=8 3 client_subnet=203.0.113.0/24` +
			` response_edns=true response_edns_udp_size=4096 response_edns_options=8 15 15 client_subnet_scope=20` +
			` extended_errors=6 22 extended_error_text=\064SUM(A1)\059\007 | no route`,
		`time=2026-03-01T12:00:02.000000Z host=\045ns1\010 client_address=2001:db8::1 client_port=4000 server_address=2001:db8::53` +
			` server_port=53 ip_version=6 transport=tcp hop_limit=57 has_query=true has_response=false id=7 opcode=QUERY` +
			` qname=example.org. qtype=AAAA qclass=IN query_size=29 query_trailing_bytes=false query_rcode=NOERROR qdcount=1` +
			` query_ancount=0 query_nscount=0 query_arcount=0` + queryFlags + ` query_edns=false`,
	}
	if got := cells(t, sample(t, 0)); !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

func TestAbsentIsNotZero(t *testing.T) {
	want := []string{`host=\045ns1\010 id=7`, `host=\045ns1\010 id=7`}
	if got := cells(t, sample(t, ^cdns.TransactionID)); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestJSONLines(t *testing.T) {
	var lines []map[string]any
	for line := range strings.Lines(exported(t, JSONLines, sample(t, cdns.ResponseAuthority|cdns.RecordTTL))) {
		var object map[string]any
		check(t, json.Unmarshal([]byte(line), &object))
		lines = append(lines, object)
	}
	for i, want := range []map[string]any{
		{
			"kind": "item", "qname": `\0611+1\044\034\027[2J.example.`, "id": 7.0, "edns_do": true, "role": nil,
			"query_answer": []any{}, "response_authority": nil, "response_nscount": nil,
			"response_answer": []any{map[string]any{"name": "example.", "type": "TXT", "class": "IN", "ttl": nil, "data": `"\027\""`}},
		},
		{"kind": "malformed", "time": "2026-03-01T12:00:01.000000Z", "client_port": 4000.0, "payload": "1b5b324a", "reason": "bad_size"},
		{"kind": "item", "rcode": nil, "response_answer": nil},
	} {
		for key, value := range want {
			if got, ok := lines[i][key]; !ok || !reflect.DeepEqual(got, value) {
				t.Errorf("line %d: %s is %#v, want %#v", i+1, key, got, value)
			}
		}
	}
}

func TestFullText(t *testing.T) {
	want, err := os.ReadFile("testdata/full.txt")
	check(t, err)
	if got := exported(t, FullText, sample(t, 0)); got != string(want) {
		t.Errorf("got\n%s", got)
	}
}

func TestDocsListEveryColumn(t *testing.T) {
	docs, err := os.ReadFile("../../../docs/export.md")
	check(t, err)
	for _, c := range columns.Exported() {
		if !bytes.Contains(docs, []byte("`"+c.Name+"`")) {
			t.Errorf("%s is missing", c.Name)
		}
	}
}

func TestWiresharkFollowsThePackets(t *testing.T) {
	tshark := need.Program(t, "tshark", "tshark")
	var exchanges []stored.Exchange
	// Out of order; the last reuses its ports after the first connection has ended.
	for i, second := range []int{3, 2, 1, 0, 4, 60} {
		e := stored.Pair(time.Duration(second)*time.Second, fmt.Sprintf("t%d.example.", second), dns.TypeTXT, 0)
		e.Query.Id, e.Response.Id = uint16(i), uint16(i)
		if i%2 == 0 {
			e.Client = "2001:db8::1"
		}
		if i >= 2 {
			e.Transport, e.Response.Answer = dnsmsg.TCP, slices.Repeat(hostile().Response.Answer, 2000)
		}
		exchanges = append(exchanges, e)
	}
	file := stored.Bytes(t, cdnswriter.DefaultOptions(), exchanges...)
	for name, format := range map[string]Format{"a.pcap": Pcap, "a.pcapng": Pcapng} {
		path := stored.Write(t, t.TempDir(), name, []byte(exported(t, format, file)))
		const faulty = "_ws.expert.severity >= warning || frame.time_delta < 0 || ip.checksum.status != 1 || udp.checksum.status != 1 || tcp.checksum.status != 1"
		out, err := exec.Command(tshark, "-n", "-r", path, "-Y", "dns.time || "+faulty,
			"-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE", "-o", "tcp.check_checksum:TRUE",
			"-T", "fields", "-E", "separator=,", "-e", "frame.time_epoch", "-e", "dns.qry.name", "-e", "dns.count.answers", "-e", "tcp.stream").Output()
		check(t, err)
		const want = `1772366400.001000000,t0.example,2000,0
1772366401.001000000,t1.example,2000,1
1772366402.001000000,t2.example,0,
1772366403.001000000,t3.example,0,
1772366404.001000000,t4.example,2000,1
1772366460.001000000,t60.example,2000,2
`
		if string(out) != want {
			t.Errorf("%s: got\n%s", name, out)
		}
	}
}

func TestPcapKeepsNanoseconds(t *testing.T) {
	options := cdnswriter.DefaultOptions()
	options.Parameters.Storage.TicksPerSecond = 1e9
	got := exported(t, Pcap, stored.Bytes(t, options, stored.Pair(7, ".", dns.TypeNS, 0)))
	if got[:4] != "\x4d\x3c\xb2\xa1" || got[28:32] != "\x07\x00\x00\x00" {
		t.Errorf("the file starts with %x", got[:32])
	}
}

func FuzzFormats(f *testing.F) {
	f.Add(sample(f, 0))
	f.Fuzz(func(t *testing.T, file []byte) {
		var text, lines bytes.Buffer
		if run(t, JSONLines, file, &lines) != nil {
			return
		}
		for line := range bytes.Lines(lines.Bytes()) {
			if !json.Valid(line) {
				t.Fatalf("invalid JSON: %s", line)
			}
		}
		check(t, run(t, CSV, file, &text))
		_, err := csv.NewReader(bytes.NewReader(text.Bytes())).ReadAll()
		check(t, err)
		check(t, run(t, FullText, file, &text))
		if bytes.ContainsFunc(text.Bytes(), func(c rune) bool { return c > '~' || c < ' ' && c != '\n' && c != '\t' }) {
			t.Fatalf("control codes in %q", &text)
		}
		check(t, run(t, Pcapng, file, io.Discard))
		check(t, run(t, Parquet, file, io.Discard))
	})
}

func BenchmarkFormats(b *testing.B) {
	file := stored.Bytes(b, cdnswriter.DefaultOptions(), slices.Repeat([]stored.Exchange{hostile()}, 10000)...)
	for _, name := range FormatNames() {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				check(b, run(b, FormatNamed(name), file, io.Discard))
			}
		})
	}
}
