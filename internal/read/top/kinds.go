package top

import (
	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/count"
	"github.com/dnscapd/dnscapd/internal/read/selection"
)

// A Kind is one of the rankings.
type Kind int

// The rankings, in the order in which they are shown.
const (
	Zones Kind = iota
	Clients
	Names
	Networks
	Types
	Servers
	NXDomain
	ServFail
	Unanswered
	// Kinds is their number.
	Kinds
)

// The rankings before NXDomain count all queries, and each other one the names of a failure.
var kinds = [Kinds]struct {
	title, key, column string
	failure            selection.Rcode
}{
	Zones:      {title: "Zones", key: "zones", column: "domain"},
	Clients:    {title: "Clients", key: "clients", column: "client_address"},
	Names:      {title: "Names", key: "names", column: "qname"},
	Networks:   {title: "Networks", key: "networks", column: "client_network"},
	Types:      {title: "Types", key: "types", column: "qtype"},
	Servers:    {title: "Servers", key: "servers", column: "server_address"},
	NXDomain:   {"NXDOMAIN", "nxdomain", "qname", dns.RcodeNameError},
	ServFail:   {"SERVFAIL", "servfail", "qname", dns.RcodeServerFailure},
	Unanswered: {"Unanswered", "unanswered", "qname", selection.Unanswered},
}

func (k Kind) String() string { return kinds[k].title }

// failureOf returns the ranking for the item's failure, or Kinds if it has none.
func failureOf(at *columns.Cursor) Kind {
	r := at.Row()
	if r.Unanswered() {
		return Unanswered
	}
	for k := NXDomain; k < Unanswered && r.HasRcode(); k++ {
		if kinds[k].failure == selection.Rcode(r.ResponseRcode) {
			return k
		}
	}
	return Kinds
}

// tables has one for each ranking.
type tables [Kinds]*count.Table

func newTables(maxGroups int) *tables {
	var t tables
	for k := range Kinds {
		by := []columns.Column{columns.MustNamed(kinds[k].column)}
		t[k] = count.NewTable(count.Grouping{By: by, SkipNulls: true, MaxGroups: maxGroups})
	}
	return &t
}

// counters counts for any set of tables.
type counters struct {
	all      *count.Counter
	failures [Kinds - NXDomain]*count.Counter
}

func newCounters() *counters {
	t := newTables(1)
	c := &counters{all: count.NewCounter(t[:NXDomain]...)}
	for i := range c.failures {
		c.failures[i] = count.NewCounter(t[NXDomain:][i])
	}
	return c
}

func (c *counters) add(at *columns.Cursor, failure Kind) {
	c.all.Add(at)
	if failure != Kinds {
		c.failures[failure-NXDomain].Add(at)
	}
}

func (c *counters) flushTo(t *tables, weight uint64) {
	c.all.FlushTo(t[:NXDomain], weight)
	for i, counter := range c.failures {
		counter.FlushTo(t[NXDomain:][i:i+1], weight)
	}
}
