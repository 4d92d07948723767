package tally

import (
	"testing"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/matcher"
)

func TestZonesLeaveOutUpstreamQueries(t *testing.T) {
	tally, err := New([]string{"example"}, nil, nil)
	if err != nil {
		t.Fatal(err)
	}
	var b Batch
	for _, report := range []*dnsmsg.Report{
		nil, {Role: dnsmsg.RoleClient}, {Role: dnsmsg.RoleAuthoritative},
		{Role: dnsmsg.RoleResolver}, {Role: dnsmsg.RoleForwarder}, {Role: dnsmsg.RoleTool},
	} {
		query := dnsmsg.Message{Data: packets.Query(1, "a.example.", dns.TypeA), Report: report}
		if err := new(dnsmsg.Parser).Parse(&query); err != nil {
			t.Fatal(err)
		}
		tally.Add(&b, matcher.Item{Query: &query})
	}
	tally.Count(&b)
	zones, servers := tally.Rows()
	if zones[0].Outcomes[Unanswered] != 3 || zones[1].Outcomes[Unanswered] != 0 || servers[0].Outcomes[Unanswered] != 6 {
		t.Errorf("got the zones %v and the servers %v, want 3 items in the zone and 6 in all", zones, servers)
	}
}
