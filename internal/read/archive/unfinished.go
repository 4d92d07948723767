package archive

import (
	"cmp"
	"maps"
	"slices"

	"github.com/dnscapd/dnscapd/cdns"
)

// maxUnfinished is far more than the daemons of one directory have unfinished
// blocks. Others pile up only if their finished form is lost or passed over.
const maxUnfinished = 1024

// unfinishedBlocks remembers what has been delivered of blocks that are still
// growing. A later form of such a block begins with the same items, wherever it
// turns up: in the side file, in the open file, or in a recovered or a new one.
type unfinishedBlocks map[blockKey]delivered

// A blockKey is the same for all forms of one block that have an item.
type blockKey struct {
	header string
	start  int64 // of the collection period
	// firstItem is its time. It tells apart two daemons of one name that rotate together.
	firstItem int64
}

type delivered struct {
	items, malformed int
	statistics       cdns.Statistics
}

// trim takes out of b what an earlier form of it has delivered.
func (u unfinishedBlocks) trim(b *Block, unfinished bool) {
	now := delivered{items: b.NumItems(), malformed: b.NumMalformed(), statistics: b.Statistics}
	withoutItems := blockKey{header: string(b.File.Header), start: b.Start.UnixNano()}
	key := withoutItems
	if now.items > 0 {
		key.firstItem = b.Ref(0).Time
	}
	before, known := u.take(key)
	if !known {
		before, known = u.take(withoutItems)
	}
	if unfinished {
		u.remember(key, now)
	}
	if !known {
		return
	}
	b.DropFirst(before.items, before.malformed)
	if len(b.transfers) > 0 {
		b.transfers = b.transfers[min(before.items, now.items):]
	}
	old := counts(&before.statistics)
	for i, count := range counts(&b.Statistics) {
		*count -= min(*count, *old[i])
	}
}

func counts(s *cdns.Statistics) []*uint64 {
	return []*uint64{
		&s.ProcessedMessages, &s.Items, &s.UnmatchedQueries, &s.UnmatchedResponses, &s.DiscardedOpcode, &s.Malformed,
		&s.Packets, &s.NonDNSPackets, &s.Drops,
	}
}

func (u unfinishedBlocks) take(key blockKey) (d delivered, known bool) {
	d, known = u[key]
	delete(u, key)
	return d, known
}

func (u unfinishedBlocks) remember(key blockKey, d delivered) {
	if len(u) >= maxUnfinished {
		delete(u, slices.MinFunc(slices.Collect(maps.Keys(u)), func(a, b blockKey) int { return cmp.Compare(a.start, b.start) }))
	}
	u[key] = d
}
