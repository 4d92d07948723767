package tally

import (
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/prefixes"
	"github.com/dnscapd/dnscapd/internal/suffix"
	"github.com/dnscapd/dnscapd/matcher"
)

// other is the label of all that is not listed.
const other = "other"

// A Row is the counts of one zone or server.
type Row struct {
	Label    string
	Outcomes Outcomes
}

// A Tally has the counts for one list of zones and one of servers. Goroutines
// may share it, each with a [Batch] of its own.
type Tally struct {
	zones   *suffix.Table
	servers *prefixes.Table

	// The last row of each list is that of all others. A tally shares the mutex
	// and the rows with its successors.
	mu                   *sync.Mutex
	zoneRows, serverRows []*Row
}

// New returns a tally for zones, which are distinct names in presentation format,
// and for servers. It goes on with the counts that previous, which may be nil,
// has under the same labels.
func New(zones []string, servers []netip.Prefix, previous *Tally) (*Tally, error) {
	if previous == nil {
		previous = &Tally{mu: new(sync.Mutex)}
	}
	names, zoneLabels := make([][]byte, len(zones)), slices.Clone(zones)
	for i, zone := range zones {
		name, err := dnstext.ParseName(zone)
		if err != nil {
			return nil, err
		}
		names[i] = name
		if strings.EqualFold(zone, other) {
			zoneLabels[i] += "."
		}
	}
	serverLabels := make([]string, len(servers))
	for i, server := range servers {
		serverLabels[i] = server.String()
		if server.IsSingleIP() {
			serverLabels[i] = server.Addr().String()
		}
	}
	return &Tally{
		zones:      suffix.New(names),
		servers:    prefixes.New(servers),
		mu:         previous.mu,
		zoneRows:   rowsOf(zoneLabels, previous.zoneRows),
		serverRows: rowsOf(serverLabels, previous.serverRows),
	}, nil
}

func rowsOf(labels []string, previous []*Row) (rows []*Row) {
	kept := make(map[string]*Row, len(previous))
	for _, row := range previous {
		kept[row.Label] = row
	}
	for _, label := range append(labels, other) {
		row := kept[label]
		if row == nil {
			row = &Row{Label: label}
		}
		rows = append(rows, row)
	}
	return rows
}

// Rows returns a copy of the counts.
func (t *Tally) Rows() (zones, servers []Row) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return copyRows(t.zoneRows), copyRows(t.serverRows)
}

func copyRows(rows []*Row) []Row {
	copies := make([]Row, len(rows))
	for i, row := range rows {
		copies[i] = *row
	}
	return copies
}

// A Batch collects items, so that the tally is locked once for many. The zero
// value is ready for use.
type Batch struct{ items []placedItem }

type placedItem struct {
	zone, server int32
	outcome      Outcome
	upstream     bool
}

// Add puts an item that is not malformed in b.
func (t *Tally) Add(b *Batch, it matcher.Item) {
	first := it.First()
	q, ok := first.Question()
	if !ok && it.Response != nil {
		q, _ = it.Response.Question()
	}
	zone, listed := t.zones.Longest(q.Name)
	if !listed {
		zone = len(t.zoneRows) - 1
	}
	server, listed := t.servers.Longest(first.Flow.ServerAddr())
	if !listed || first.Report != nil && first.Report.NoServer {
		server = len(t.serverRows) - 1
	}
	// One query of a client may cause many upstream, or none, so those would blur
	// what a zone is asked.
	upstream := first.Report != nil && !first.Report.Role.Serves()
	b.items = append(b.items, placedItem{int32(zone), int32(server), OutcomeOf(it), upstream})
}

// Count counts the items that were added to b, and empties it.
func (t *Tally) Count(b *Batch) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, it := range b.items {
		if !it.upstream {
			t.zoneRows[it.zone].Outcomes[it.outcome]++
		}
		t.serverRows[it.server].Outcomes[it.outcome]++
	}
	b.items = b.items[:0]
}
