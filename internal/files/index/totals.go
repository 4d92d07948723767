package index

import (
	"math"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/dnsmsg"
)

// A Time is one more than the nanoseconds since the Unix epoch, or zero for none.
type Time uint64

// TimeOf returns the Time of t, which may be zero.
func TimeOf(t time.Time) Time {
	if t.IsZero() {
		return 0
	}
	return Time(t.UnixNano()) + 1
}

// UTC is the inverse of [TimeOf].
func (t Time) UTC() time.Time {
	if t == 0 {
		return time.Time{}
	}
	return time.Unix(0, int64(t-1)).UTC()
}

// Totals says what one or more blocks hold.
type Totals struct {
	Blocks, Items                  uint64
	Pairs, QueryOnly, ResponseOnly uint64
	Malformed, AddressEvents       uint64
	// TransferStarts counts the items that may begin a zone transfer, and
	// TransferMessages those that may be a later message of one.
	TransferStarts, TransferMessages uint64

	// These are sums of what the blocks' statistics claim.
	Packets, NonDNSPackets, Drops  uint64
	MalformedSeen, DiscardedOpcode uint64

	// First and Last are the times of items and malformed messages.
	First, Last Time
	// Earliest and Latest bound those times and the blocks' earliest-time.
	Earliest, Latest Time
	// End is that of the collection period.
	End Time
}

// Add makes t the totals of both.
func (t *Totals) Add(more *Totals) {
	switch {
	case more.Blocks == 0:
		return
	case t.Blocks == 0:
		*t = *more
		return
	}
	theirs := more.counts()
	for i, count := range t.counts() {
		AddClaim(count, *theirs[i])
	}
	t.Include(more.First)
	t.Include(more.Last)
	t.Earliest, t.Latest, t.End = min(t.Earliest, more.Earliest), max(t.Latest, more.Latest), max(t.End, more.End)
}

func (t *Totals) counts() [14]*uint64 {
	return [...]*uint64{
		&t.Blocks, &t.Items, &t.Pairs, &t.QueryOnly, &t.ResponseOnly, &t.Malformed, &t.AddressEvents, &t.TransferStarts,
		&t.TransferMessages, &t.Packets, &t.NonDNSPackets, &t.Drops, &t.MalformedSeen, &t.DiscardedOpcode,
	}
}

// AddClaim adds a number that a file gives, and stops short of wrapping around.
func AddClaim(sum *uint64, n uint64) { *sum += min(n, math.MaxUint64-*sum) }

// Overlaps reports whether the blocks may hold something from since to before
// until. A zero time sets no bound. Packets can be dropped after the last message.
func (t *Totals) Overlaps(since, until time.Time) bool {
	latest := t.Latest
	if t.Drops > 0 {
		latest = max(latest, t.End)
	}
	return (until.IsZero() || t.Earliest.UTC().Before(until)) && !latest.UTC().Before(since)
}

// NewTotals begins the totals of a block. Its content is yet to be added.
func NewTotals(earliest, end Time, s *cdns.Statistics) Totals {
	return Totals{
		Blocks: 1, Earliest: earliest, Latest: earliest, End: end, Packets: s.Packets, NonDNSPackets: s.NonDNSPackets,
		Drops: s.Drops, MalformedSeen: s.Malformed, DiscardedOpcode: s.DiscardedOpcode,
	}
}

// Include widens the span to the time of a message, if it has one.
func (t *Totals) Include(at Time) {
	if at != 0 && (t.First == 0 || at < t.First) {
		t.First = at
	}
	t.Last, t.Latest = max(t.Last, at), max(t.Latest, at)
}

// AddItems counts n items like it, of which only the signature is looked at if
// that has its flags.
func (t *Totals) AddItems(it *cdns.Item, n uint64) {
	t.Items += n
	switch query, response := it.Messages(); {
	case query && response:
		t.Pairs += n
	case query:
		t.QueryOnly += n
	case response:
		t.ResponseOnly += n
	}
	if MayStartTransfer(it) {
		t.TransferStarts += n
	}
	if MayContinueTransfer(it) {
		t.TransferMessages += n
	}
}

// MayStartTransfer reports whether it asks for a zone transfer over a
// connection, and is not known to have been refused.
func MayStartTransfer(it *cdns.Item) bool {
	const ixfr, axfr = 251, 252
	return (it.Type == ixfr || it.Type == axfr) && it.Transport != dnsmsg.UDP && it.ResponseRcode == 0
}

// MayContinueTransfer reports whether it is a response without a query, over a
// connection. A later message of a transfer has no question, or repeats it.
func MayContinueTransfer(it *cdns.Item) bool {
	if it.Transport == dnsmsg.UDP || it.Present.Has(cdns.QueryClassType) && !MayStartTransfer(it) {
		return false
	}
	query, response := it.Messages()
	return response && !query
}

// A Counter finds the totals of decoded blocks. It reuses its memory.
type Counter struct {
	groups []group // by signature
}

// A group is the items of one signature: one of them, and how many there are.
type group struct{ item, count int }

// Count returns the totals of b.
func (c *Counter) Count(b *cdns.Block) Totals {
	t := NewTotals(TimeOf(b.Earliest), TimeOf(b.End), &b.Statistics)
	clear(c.groups)
	var it cdns.Item
	for i := range b.NumItems() {
		ref := b.Ref(i)
		if ref.Present.Has(cdns.TimeOffset) {
			t.Include(Time(ref.Time) + 1)
		}
		if !ref.Present.Has(cdns.SignatureFlags) {
			b.Item(i, &it)
			t.AddItems(&it, 1)
			continue
		}
		for int(ref.Signature) >= len(c.groups) {
			c.groups = append(c.groups, group{})
		}
		c.groups[ref.Signature].item = i
		c.groups[ref.Signature].count++
	}
	for _, group := range c.groups {
		if group.count > 0 {
			b.Item(group.item, &it)
			t.AddItems(&it, uint64(group.count))
		}
	}
	for m := range b.Malformed() {
		t.Malformed++
		t.Include(TimeOf(m.Time))
	}
	for e := range b.Events() {
		AddClaim(&t.AddressEvents, e.Count)
	}
	return t
}
