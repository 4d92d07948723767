package top

import (
	"cmp"
	"slices"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/selection"
)

// maxExchanges is how many of the latest are kept.
const maxExchanges = 100

// An Exchange is one item. Its text is printable ASCII, and empty for what was not stored.
type Exchange struct {
	Time                                           time.Time
	Client, Server, Transport, Name, Type, Outcome string
	Delay                                          time.Duration
	HasDelay                                       bool

	conditions []string // select it
}

func newExchange(r *columns.Row) *Exchange {
	text := func(column string) string { return string(columns.MustNamed(column).Value(r).Text) }
	e := &Exchange{
		Time: r.Time.UTC(), Client: text("client_address"), Server: text("server_address"), Transport: text("transport"),
		Name: text("qname"), Type: text("qtype"), Outcome: text("rcode"),
		Delay: r.Delay, HasDelay: r.Present.Has(cdns.ResponseDelay), conditions: conditionsFor(r),
	}
	if r.Unanswered() {
		e.Outcome = selection.Unanswered.String()
	}
	return e
}

// addExchanges keeps the latest of those that it has and some items of the cursor's block.
func (s *side) addExchanges(at *columns.Cursor, items []timedItem) {
	// Items are nearly in order, so the latest are among the last.
	items = items[max(len(items)-10*maxExchanges, 0):]
	slices.SortFunc(items, func(a, b timedItem) int { return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.index, b.index)) })
	for _, item := range items[max(len(items)-maxExchanges, 0):] {
		at.Seek(item.index)
		s.exchanges = slices.Insert(s.exchanges, 0, newExchange(at.Row()))
	}
	slices.SortStableFunc(s.exchanges, func(a, b *Exchange) int { return b.Time.Compare(a.Time) })
	s.exchanges = s.exchanges[:min(len(s.exchanges), maxExchanges)]
}
