package daemon

import (
	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/record/pipeline"
	"github.com/dnscapd/dnscapd/internal/record/tally"
	"github.com/dnscapd/dnscapd/internal/service"
)

// collectOutcomes adds the items by zone, by server and by role.
func collectOutcomes(s *service.Scrape, stats *pipeline.Stats) {
	add := func(f service.Family[uint64], label string, counts *tally.Outcomes) {
		for outcome, count := range counts {
			f(count, label, tally.Outcome(outcome).String())
		}
	}
	zones := s.Counter("zone_items_total", "Items other than this server's own queries, by the longest match in metrics.zones.", "zone", "outcome")
	for _, row := range stats.Zones {
		add(zones, row.Label, &row.Outcomes)
	}
	servers := s.Counter("server_items_total", "Items, by the longest match in capture.server_addresses.", "server", "outcome")
	for _, row := range stats.Servers {
		add(servers, row.Label, &row.Outcomes)
	}
	roles := s.Counter("role_items_total", "Items that have a qr-type.", "role", "outcome")
	delays := s.Histograms("role_response_delay_seconds", "Time from a query to its response, by qr-type.", "role")
	for i := range stats.Traffic.Roles {
		role, traffic := dnsmsg.Role(i).String(), &stats.Traffic.Roles[i]
		add(roles, role, &traffic.Outcomes)
		addHistogram(delays, &traffic.Delay, pipeline.DelayBounds, 1e9, role)
	}
}
