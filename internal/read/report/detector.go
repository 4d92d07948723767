package report

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/prefetch"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/geo"
)

// A Detector finds the bursts in the queries that a server received, or in those
// that it sent, and what caused them. Its memory is bounded.
type Detector struct {
	places   *geo.Databases
	upstream bool

	timeline     timeline
	untimed      bin // for what has no time, not even its block's
	responseOnly uint64
	recent       *recentNames
	random       rand.PCG
}

// NewDetector returns an empty detector; places may be nil. For upstream queries,
// whose client is the capturing server, it looks at the servers instead.
func NewDetector(places *geo.Databases, upstream bool) *Detector {
	return &Detector{places: places, upstream: upstream, timeline: newTimeline(), recent: new(recentNames)}
}

// Findings explains the bursts so far, highest first, or else the whole time.
func (d *Detector) Findings() (list []Finding) {
	h := d.history()
	for _, f := range h.findings(h.bursts(), nil) {
		list = append(list, f.Finding)
	}
	return list
}

// Forget drops what came before a time, for a window that slides.
func (d *Detector) Forget(before time.Time) { d.timeline.forget(before.UnixMilli()) }

func (d *Detector) history() *history {
	h := d.timeline.finish()
	h.places, h.upstream = d.places, d.upstream
	return h
}

// noTime stands for the time of what has none.
const noTime = math.MinInt64

// binAt takes the block's time for what has none of its own.
func (d *Detector) binAt(at int64, b *cdns.Block) *bin {
	if at == noTime {
		at = millis(b.Earliest)
	}
	if at == noTime {
		return &d.untimed
	}
	return d.timeline.binAt(at)
}

func millis(t time.Time) int64 {
	if t.IsZero() {
		return noTime
	}
	return t.UnixMilli()
}

// A Batch prepares the queries of one block for a detector, on any core, and is
// then flushed. It serves one cursor.
type Batch struct {
	detector     *Detector
	cursor       *columns.Cursor
	observations []observation

	names    columns.Memo[uint64]
	clientOf func(*columns.Cursor) clientHashes
	endingOf func(*columns.Cursor) ending
}

// An observation is what the timeline counts of every query. A hash is zero for
// what is absent, and has no seed, so that estimates are repeatable.
type observation struct {
	time int64
	name uint64
	clientHashes
	index int32 // in the block
	delay int16 // a bucket of delays, or -1
	ending
	// nameRepeats says that an earlier query of the block had the name.
	nameRepeats bool
}

type clientHashes struct{ client, network uint64 }

type ending struct {
	outcome      outcome
	responseOnly bool
}

// NewBatch returns an empty batch. It is safe for concurrent use.
func (d *Detector) NewBatch() *Batch {
	return &Batch{
		detector: d, names: columns.NewMemo[uint64](cdns.QueryName),
		clientOf: columns.Memoize(cdns.ClientAddress, hashClient),
		endingOf: columns.Memoize(cdns.ResponseRcode, func(at *columns.Cursor) ending {
			r := at.Row()
			return ending{outcomeOf(r), r.HasResponse && !r.HasQuery}
		}),
	}
}

func hashClient(at *columns.Cursor) (h clientHashes) {
	r := at.Row()
	if !r.Client.IsValid() {
		return h
	}
	stored := columns.ClientPrefix(r.Block, r.Client)
	client, network := r.Client.As16(), columns.Network(stored).Addr().As16()
	h.network = xxhash.Sum64(network[:])
	if stored.IsSingleIP() {
		h.client = xxhash.Sum64(client[:])
	}
	return h
}

// Add takes the cursor's item for a query, unless it continues a zone transfer.
func (b *Batch) Add(at *columns.Cursor) {
	if at.ContinuesTransfer() {
		return
	}
	o := observation{time: noTime, index: int32(at.Index), delay: -1, ending: b.endingOf(at)}
	if at.Present.Has(cdns.TimeOffset) {
		o.time = at.Time / int64(time.Millisecond)
	}
	if at.Present.Has(cdns.ResponseDelay) {
		o.delay = int16(delayBucket(at.Delay))
	}
	if at.Present.Has(cdns.QueryName) {
		hash, known := b.names.Slot(at)
		if !known {
			*hash = xxhash.Sum64(at.Row().LowerName())
		}
		o.name, o.nameRepeats = *hash, known
	}
	if !b.detector.upstream {
		o.clientHashes = b.clientOf(at)
	}
	b.cursor, b.observations = at, append(b.observations, o)
}

// Flush adds the queries to the detector, and makes the batch ready for another
// block. Their block must still be valid and be the cursor's. Only one of a
// detector's batches may be flushed at a time.
func (b *Batch) Flush() {
	if len(b.observations) == 0 {
		return
	}
	d, block := b.detector, b.cursor.Block.Block
	host := dnstext.Text(block.Parameters.Collection.HostID)
	for i := range b.observations {
		o := &b.observations[i]
		if soon := i + 16; soon < len(b.observations) && !b.observations[soon].nameRepeats {
			prefetch.Line(d.recent.set(b.observations[soon].name))
		}
		isNew := o.name != 0 && !o.nameRepeats && d.recent.add(o.name)
		bin := d.binAt(o.time, block)
		bin.count(o, isNew)
		if o.responseOnly {
			d.responseOnly++
		}
		if level := uint8(bits.TrailingZeros64(d.random.Uint64())); level >= bin.sample.level {
			b.cursor.Seek(int(o.index))
			q := newQuery(b.cursor.Row(), d.upstream)
			q.host, q.isNew, q.level = host, isNew, level
			bin.sample.keep(q)
		}
	}
	b.observations = b.observations[:0]
}

// recentNames remembers the last million or so distinct names, by 16 bits of
// their hash, in small sets that each forget their least recently asked first.
type recentNames [1 << 19][4]uint16

func (r *recentNames) set(hash uint64) *[4]uint16 { return &r[hash%uint64(len(r))] }

// add reports whether the name with this hash is new.
func (r *recentNames) add(hash uint64) bool {
	set, mark := r.set(hash), max(uint16(hash>>48), 1)
	pushed := mark
	for i := range set {
		set[i], pushed = pushed, set[i]
		if pushed == mark {
			return false
		}
	}
	return true
}
