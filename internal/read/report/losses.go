package report

import (
	"cmp"
	"slices"

	"github.com/dnscapd/dnscapd/internal/files/index"
)

// A loss is the packets that a capture dropped while it collected one or more
// blocks. Its span is zero if they have no time.
type loss struct {
	span
	host    string
	packets uint64
}

const maxLosses = 200

// losses keeps the largest, and the total of all.
type losses struct {
	largest []loss
	total   uint64
}

type lossRow struct{ When, Host, Packets string }

// add joins losses of one host that follow each other.
func (l *losses) add(next loss) {
	index.AddClaim(&l.total, next.packets)
	i := slices.IndexFunc(l.largest, func(known loss) bool {
		return known.host == next.host && known.within(next.span).length() >= -second
	})
	if i >= 0 {
		known := &l.largest[i]
		known.span = span{min(known.start, next.start), max(known.end, next.end)}
		index.AddClaim(&known.packets, next.packets)
	} else {
		l.largest = append(l.largest, next)
	}
	slices.SortStableFunc(l.largest, func(a, b loss) int { return cmp.Compare(b.packets, a.packets) })
	l.largest = l.largest[:min(len(l.largest), maxLosses)]
}

func (l *losses) rows() (rows []lossRow) {
	rest := l.total
	for _, each := range l.largest[:min(len(l.largest), tableRows)] {
		when := "at an unknown time"
		if each.length() > 0 {
			when = formatSpan(each.span)
		}
		rows, rest = append(rows, lossRow{when, each.host, FormatCount(each.packets)}), rest-min(rest, each.packets)
	}
	if rest > 0 {
		rows = append(rows, lossRow{When: "at other times", Packets: FormatCount(rest)})
	}
	return rows
}
