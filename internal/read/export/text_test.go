package export

import (
	"context"
	"io"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

func TestWideLines(t *testing.T) {
	wide := func(ctx context.Context, w io.Writer, job *Job) (string, error) {
		job.Wide = true
		return Lines(ctx, w, job)
	}
	truncated := stored.Pair(0, "example.", dns.TypeTXT, 0)
	truncated.Query.SetEdns0(512, true)
	truncated.Response.Truncated = true
	unanswered, unasked := stored.Pair(1, "example.", dns.TypeA, 0), stored.Pair(2, "example.", dns.TypeA, 0)
	unanswered.Query.RecursionDesired, unanswered.Response, unasked.Query = false, nil, nil

	for omitted, endings := range map[cdns.Fields][]string{
		0:             {" - rd,do qr,tc,rd", " - - -", " - - qr,rd"},
		cdns.DNSFlags: {" - - -", " - - -", " - - -"},
	} {
		options := cdnswriter.DefaultOptions()
		options.Parameters.Storage.Hints &^= omitted
		file := stored.Bytes(t, options, truncated, unanswered, unasked)
		plain, want := strings.Split(exported(t, Lines, file), "\n"), ""
		for i, ending := range endings {
			want += plain[i] + ending + "\n"
		}
		if got := exported(t, wide, file); got != want {
			t.Errorf("got\n%swant\n%s", got, want)
		}
	}
}

func TestFullTextOfSignedUpdate(t *testing.T) {
	record, err := dns.NewRR("www.example. 60 IN A 192.0.2.80")
	check(t, err)
	update := new(dns.Msg).SetUpdate("example.")
	update.NameNotUsed([]dns.RR{record})
	update.Insert([]dns.RR{record})
	signature := func(mac string, code uint16, other string) []dns.RR {
		return []dns.RR{&dns.TSIG{
			Hdr:       dns.RR_Header{Name: "key.", Rrtype: dns.TypeTSIG, Class: dns.ClassANY},
			Algorithm: dns.HmacSHA256, TimeSigned: 1700000000, Fudge: 300, OrigId: 7, Error: code,
			MAC: mac, MACSize: uint16(len(mac) / 2), OtherData: other, OtherLen: uint16(len(other) / 2),
		}}
	}
	update.Extra = signature("010203", 0, "")
	wrongKey := new(dns.Msg).SetRcode(update, dns.RcodeNotAuth)
	wrongTime := wrongKey.Copy()
	wrongKey.Extra, wrongTime.Extra = signature("", dns.RcodeBadSig, ""), signature("010203", dns.RcodeBadTime, "00006553ff10")

	got := exported(t, FullText, stored.Bytes(t, cdnswriter.DefaultOptions(),
		stored.Exchange{Query: update, Response: wrongKey}, stored.Exchange{Query: update, Response: wrongTime}))
	const tsig = "key.\t0\tANY\tTSIG\thmac-sha256. 1700000000 300 "
	for _, want := range []string{
		";; ZONE SECTION:\n;example.\t\tIN\tSOA\n;; PREREQUISITE SECTION:\nwww.example.\t0\tNONE\tANY\t",
		";; UPDATE SECTION:\nwww.example.\t60\tIN\tA\t192.0.2.80\n;; ADDITIONAL SECTION:\n" + tsig + "3 AQID 7 NOERROR 0\n",
		tsig + "0 7 BADSIG 0\n",
		tsig + "3 AQID 7 BADTIME 6 AABlU/8Q ; the server's time is 2023-11-14T23:13:20Z\n",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("%q is not in\n%s", want, got)
		}
	}
}
