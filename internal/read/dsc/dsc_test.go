package dsc

import (
	"encoding/xml"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/selection"
	"github.com/dnscapd/dnscapd/internal/read/traffic"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

func file(t *testing.T, host string, exchanges ...stored.Exchange) string {
	options := cdnswriter.DefaultOptions()
	options.Parameters.Collection.HostID = host
	return stored.Write(t, t.TempDir(), "a.cdns", stored.Bytes(t, options, exchanges...))
}

// export returns the files by name, and in each a dataset's cells as text.
func export(t *testing.T, paths ...string) map[string]map[string]string {
	files, err := archive.Open(t.Context(), paths, archive.Options{})
	if err != nil {
		t.Fatal(err)
	}
	job := &traffic.Job{Files: files, Selection: new(selection.Selection), Directory: t.TempDir()}
	if _, err := Export(t.Context(), job); err != nil {
		t.Fatal(err)
	}
	written, root := map[string]map[string]string{}, os.DirFS(job.Directory)
	err = fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		content, err := fs.ReadFile(root, name)
		written[name] = parse(t, content)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	return written
}

func parse(t *testing.T, content []byte) map[string]string {
	type element struct {
		Name     string    `xml:"name,attr"`
		Label    string    `xml:"val,attr"`
		Count    string    `xml:"count,attr"`
		Children []element `xml:",any"`
	}
	var document element
	if err := xml.Unmarshal(content, &document); err != nil {
		t.Fatal(err)
	}
	arrays := map[string]string{}
	for _, a := range document.Children {
		var cells []string
		for _, row := range a.Children[2].Children {
			for _, c := range row.Children {
				cells = append(cells, strings.TrimPrefix(row.Label+"/"+c.Label+"="+c.Count, "ALL/"))
			}
		}
		arrays[a.Name] = strings.Join(cells, " ")
	}
	return arrays
}

func TestDatasets(t *testing.T) {
	root := stored.Pair(0, "A.Root-Servers.NET.", dns.TypeAAAA, dns.RcodeBadCookie)
	root.Client, root.Transport = "2001:db8:1:2:3:4:5:6", dnsmsg.TCP
	root.Query.SetEdns0(1232, true).RecursionDesired = false
	root.Response.SetEdns0(1232, true)
	chaos := stored.Pair(0, `<a\"\010>.bind.`, dns.TypeTXT, 0)
	chaos.Query.Question[0].Qclass, chaos.Response = dns.ClassCHAOS, nil
	empty := stored.Exchange{Query: &dns.Msg{MsgHdr: dns.MsgHdr{Opcode: dns.OpcodeNotify}}}
	transfer := stored.Pair(0, "XN--p1ai.", dns.TypeAXFR, 0)
	transfer.Transport = dnsmsg.TCP

	got := export(t, file(t, "ns", root, chaos, empty, transfer, stored.Continuing(transfer, time.Second),
		stored.Exchange{Malformed: []byte("junk")}))[fmt.Sprint(stored.Start.Unix()+1, ".dscdata.xml")]
	want := map[string]string{
		"qtype":                   "0=1 16=1 252=1 28=1",
		"rcode":                   "0=2 7=1",
		"opcode":                  "0=3 4=1",
		"rcode_vs_replylen":       "0/12=1 0/26=1 7/47=1",
		"client_subnet":           "192.0.2.0=3 2001:db8:1:2:3:4::=1",
		"qtype_vs_qnamelen":       "0/0=1 16/10=1 252/8=1 28/18=1",
		"qtype_vs_tld":            "28/net=1",
		"certain_qnames_vs_qtype": "X.root-servers.net/28=1 else/0=1 else/16=1 else/252=1",
		"client_subnet2":          "funny-qclass/192.0.2.0=1 non-auth-tld/192.0.2.0=1 ok/192.0.2.0=1 root-servers.net/2001:db8:1:2:3:4::=1",
		"client_addr_vs_rcode":    "0/192.0.2.1=2 7/2001:db8:1:2:3:4:5:6=1",
		"chaos_types_and_names":   "16/PGEiID4uYmluZA===1",
		"idn_qname":               "normal=3 idn=1",
		"edns_version":            "none=3 0=1",
		"edns_bufsiz":             "None=3 1024-1535=1",
		"do_bit":                  "clr=3 set=1",
		"rd_bit":                  "clr=2 set=2",
		"idn_vs_tld":              "xn--p1ai=1",
		"ipv6_rsn_abusers":        "2001:db8:1:2:3:4:5:6=1",
		"transport_vs_qtype":      "tcp/252=1 tcp/28=1 udp/0=1 udp/16=1",
		"client_port_range":       "2048-3071=4",
	}
	if !maps.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func TestClasses(t *testing.T) {
	for _, c := range []struct {
		name  string
		qtype uint16
		want  string
	}{
		{".", dns.TypeNS, "ok"}, {"a.za", dns.TypeA, "ok"}, {"a.ck", dns.TypeA, "ok"}, {"a.ru", dns.TypeA, "ok"},
		{".", dns.TypeA, "a-for-root"}, {"com", dns.TypeDS, "funny-qtype"}, {"a.localhost", dns.TypeA, "localhost"},
		{"192.0.2.1", dns.TypeA, "a-for-a"}, {"0x7f.65536", dns.TypeA, "a-for-a"}, {"192.0.2.256", dns.TypeA, "non-auth-tld"},
		{"192.0.2.1", dns.TypeMX, "non-auth-tld"}, {"a.onion", dns.TypeA, "non-auth-tld"},
		{"1.0.31.172.in-addr.arpa", dns.TypePTR, "rfc1918-ptr"}, {"1.0.32.172.in-addr.arpa", dns.TypePTR, "ok"},
	} {
		if got := (questionTraits(c.qtype, dns.ClassINET) | nameTraits([]byte(c.name))).class(); got != c.want {
			t.Errorf("%+v is %s", c, got)
		}
	}
}

func TestSkippedCells(t *testing.T) {
	got := largest(map[string]uint64{"a": 2, "b": 5, "c": 2, "d": 1}, 2)
	if want := []cell{{"b", 5}, {"a", 2}, {"-:SKIPPED:-", 2}, {"-:SKIPPED_SUM:-", 3}}; !slices.Equal(got, want) {
		t.Error(got)
	}
}

func TestHostsAndMinutes(t *testing.T) {
	at := func(after time.Duration) stored.Exchange { return stored.Pair(after, "a.", dns.TypeA, 0) }
	written := export(t,
		file(t, "ns1", at(0), at(10*time.Second)), file(t, "../x", at(0)),
		file(t, "ns1", at(time.Minute-time.Microsecond), at(190*time.Second)))
	got := map[string]string{}
	for name, arrays := range written {
		got[name] = arrays["qtype"] + "," + arrays["rcode"]
	}
	name := func(folder string, stop int64) string {
		return fmt.Sprintf("%s/%d.dscdata.xml", folder, stored.Start.Unix()+stop)
	}
	want := map[string]string{
		name("ns1", 60): "1=3,0=2", name("ns1", 120): ",0=1", name("ns1", 180): ",", name("ns1", 190): "1=1,0=1", name("%2E.%2Fx", 1): "1=1,0=1",
	}
	if !maps.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}
