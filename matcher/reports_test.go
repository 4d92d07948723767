package matcher

import (
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

func TestOnlyTheMatcherForReportsMixesRoles(t *testing.T) {
	data := packets.Query(1, "a.example.", dns.TypeA)
	query := dnsmsg.Message{Data: data, Report: &dnsmsg.Report{Role: dnsmsg.RoleAuthoritative}}
	response := dnsmsg.Message{Data: packets.Response(data), Report: &dnsmsg.Report{Role: dnsmsg.RoleClient}}
	for _, m := range []*dnsmsg.Message{&query, &response} {
		if err := dnsmsg.NewParser().Parse(m); err != nil {
			t.Fatal(err)
		}
	}
	for wantPair, create := range map[bool]func(Options, func(Item)) *Matcher{false: New, true: NewForReports} {
		paired := false
		m := create(Options{QueryTimeout: time.Second}, func(it Item) { paired = it.Query != nil && it.Response != nil })
		allocations := testing.AllocsPerRun(100, func() {
			m.Add(&query)
			m.Add(&response)
			m.Flush()
		})
		if paired != wantPair || allocations > 0 {
			t.Errorf("paired: %t with %v allocations, want %t with none", paired, allocations, wantPair)
		}
	}
}
