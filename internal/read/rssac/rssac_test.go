package rssac

import (
	"os"
	"path/filepath"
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

func TestFiles(t *testing.T) {
	large := stored.Pair(0, "a.", dns.TypeAXFR, dns.RcodeSuccess)
	large.Client, large.Transport = "2001:db8::1", dnsmsg.TCP
	for _, m := range []*dns.Msg{large.Query, large.Response} {
		m.SetEdns0(1232, false).IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_PADDING{Padding: make([]byte, 5000)}}
	}
	cookie := stored.Pair(0, "a.", dns.TypeA, dns.RcodeBadCookie)
	cookie.Client = "2001:db8::2"
	cookie.Response.SetEdns0(1232, false)
	encrypted := stored.Pair(0, "a.", dns.TypeA, 0)
	encrypted.Client, encrypted.Transport = "192.0.2.9", dnsmsg.TLS
	beforeMidnight := stored.Pair(12*time.Hour-time.Microsecond, "a.", dns.TypeA, dns.RcodeNameError)

	path := stored.Write(t, t.TempDir(), "a.cdns", stored.Bytes(t, cdnswriter.DefaultOptions(),
		large, stored.Continuing(large, time.Second), cookie, encrypted, stored.Exchange{Malformed: []byte("junk")}, beforeMidnight))
	files, err := archive.Open(t.Context(), []string{path}, archive.Options{})
	if err != nil {
		t.Fatal(err)
	}
	job := &traffic.Job{Files: files, Selection: new(selection.Selection), Directory: t.TempDir()}
	if result, err := Export(t.Context(), job, "a.root-servers.net"); err != nil || result.Files != 8 {
		t.Fatal(result, err)
	}
	for _, c := range []struct{ day, metric, want string }{
		{"01", "traffic-volume", `dns-udp-queries-received-ipv4: 1
dns-udp-queries-received-ipv6: 1
dns-tcp-queries-received-ipv4: 0
dns-tcp-queries-received-ipv6: 1
dns-udp-responses-sent-ipv4: 0
dns-udp-responses-sent-ipv6: 1
dns-tcp-responses-sent-ipv4: 0
dns-tcp-responses-sent-ipv6: 2
`},
		{"01", "traffic-sizes", "udp-request-sizes:\n  16-31: 2\nudp-response-sizes:\n  16-31: 1\ntcp-request-sizes:\n  288-: 1\ntcp-response-sizes:\n  4096-: 2\n"},
		{"01", "rcode-volume", "0: 2\n23: 1\n"},
		{"01", "unique-sources", "num-sources-ipv4: 1\nnum-sources-ipv6: 2\nnum-sources-ipv6-aggregate: 1\n"},
		{"02", "rcode-volume", "3: 1\n"},
		{"02", "traffic-sizes", "udp-request-sizes: {}\nudp-response-sizes:\n  16-31: 1\ntcp-request-sizes: {}\ntcp-response-sizes: {}\n"},
	} {
		name := strings.NewReplacer("DD", c.day, "METRIC", c.metric)
		got, err := os.ReadFile(filepath.Join(job.Directory, name.Replace("2026/03/METRIC/a-root-202603DD-METRIC.yaml")))
		want := name.Replace("---\nversion: rssac002v5\nservice: a.root-servers.net\nstart-period: 2026-03-DDT00:00:00Z\nmetric: METRIC\n") + c.want
		if err != nil || string(got) != want {
			t.Errorf("%v\n%s\nwant\n%s", err, got, want)
		}
	}
}
