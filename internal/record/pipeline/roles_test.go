package pipeline

import (
	"io"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
)

func TestPacketsGetRoles(t *testing.T) {
	var c packets.Capture
	for i, ends := range [][2]string{
		{"198.51.100.7:1000", "192.0.2.53:53"},
		{"[2001:db8::53]:1000", "[2001:db8:1::1]:53"},
		{"192.0.2.53:1000", "192.0.2.53:53"},
		{"127.0.0.1:1000", "127.0.0.1:53"},
		{"198.51.100.7:1000", "198.51.100.8:53"},
	} {
		client, server := netip.MustParseAddrPort(ends[0]), netip.MustParseAddrPort(ends[1])
		query := packets.Query(uint16(i), "a.example.", dns.TypeA)
		c.Add(packets.UDP(client, server, query), packets.UDP(server, client, packets.Response(query)))
	}
	for role, want := range map[string]string{
		"authoritative": "authoritative tool authoritative authoritative none",
		"resolver":      "client resolver client client none",
		"forwarder":     "client forwarder client client none",
	} {
		file, summary := converted(t, load(t, "capture.role="+role, "capture.own_addresses=[192.0.2.53, 2001:db8::/48]"), c.Pcap())
		var got []string
		for _, it := range records.Of(t, file).Items {
			if got = append(got, "none"); it.Present.Has(cdns.QRType) {
				got[len(got)-1] = it.Role.String()
			}
			if !it.Present.Has(cdns.ClientHopLimit) {
				t.Errorf("%s: item %d lost its hop limit", role, it.ID)
			}
		}
		if strings.Join(got, " ") != want || len(summary.Warnings) != 1 || !strings.Contains(summary.Warnings[0], "capture.own_addresses") {
			t.Errorf("%s: got %v and %q, want %s and one warning", role, got, summary.Warnings, want)
		}
	}
	_, err := Convert(t.Context(), load(t, "capture.role=resolver"), inputsOf(t, c.Pcap()), io.Discard)
	if err == nil || !strings.Contains(err.Error(), "capture.own_addresses") {
		t.Errorf("a role without own addresses gave %v", err)
	}
}

func TestResolversWaitLonger(t *testing.T) {
	for want, settings := range map[time.Duration][][]string{
		15 * time.Second: {{"capture.role=resolver"}, {"capture.role=forwarder"}},
		5 * time.Second:  {{"capture.role=authoritative"}, {"capture.role="}, {"matcher.query_timeout=5s", "capture.role=resolver"}},
	} {
		for _, sets := range settings {
			if got := load(t, sets...).Matcher.QueryTimeout; got != want {
				t.Errorf("%q: got %v, want %v", sets, got, want)
			}
		}
	}
}

func TestWarnsOfExchangesFromBothSources(t *testing.T) {
	var c packets.Capture
	addExchange(&c, 1)
	for id, want := range map[uint16]bool{1: true, 2: false} {
		query := packets.Query(id, "a.example.", dns.TypeA)
		tap := slices.Concat(packets.DnstapStart(), packets.Dnstap(packets.Start, packets.Client4, packets.Server4, query),
			packets.Dnstap(packets.Start, packets.Client4, packets.Server4, packets.Response(query)))
		_, summary := converted(t, load(t), c.Pcap(), tap)
		if got := strings.Contains(strings.Join(summary.Warnings, ""), "stored twice"); got != want {
			t.Errorf("ID %d: warnings %q", id, summary.Warnings)
		}
	}
}
