package pipeline

import (
	"sync"
	"time"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/record/dnstap"
	"github.com/dnscapd/dnscapd/internal/record/spool"
	"github.com/dnscapd/dnscapd/internal/record/tally"
)

// Stats is a snapshot of all counters of a live capture.
type Stats struct {
	Interfaces     []capture.InterfaceStats
	Dnstap         dnstap.Stats
	Traffic        Traffic
	Zones, Servers []tally.Row
	Blocks         Blocks
	CDNS, PCAPNG   spool.Stats
	// PacketsNotLogged counts the packets that pcapng compression had no time for.
	PacketsNotLogged uint64
}

// Blocks counts the blocks that were handed to the output.
type Blocks struct {
	Items, Bytes Histogram // by BlockItemBounds and BlockByteBounds
	Latest       cdnswriter.Counts
}

// The upper bounds of the histograms' buckets.
var (
	DelayBounds     = []int64{50e3, 100e3, 250e3, 500e3, 1e6, 2.5e6, 10e6, 25e6, 100e6, 250e6, 1e9, 5e9} // nanoseconds
	BlockItemBounds = []int64{0, 10, 100, 1000, 5000, 10_000, 20_000, 50_000, 100_000}
	BlockByteBounds = []int64{1 << 10, 16 << 10, 256 << 10, 1 << 20, 2 << 20, 4 << 20, 16 << 20}
)

// A Histogram counts values by bounds that its owner names.
type Histogram struct {
	// Buckets has, for each bound, the values that no lower bound took.
	Buckets [12]uint64
	Count   uint64
	Sum     float64
}

func (h *Histogram) observe(bounds []int64, value int64) {
	h.Count++
	h.Sum += float64(value)
	for i, bound := range bounds {
		if value <= bound {
			h.Buckets[i]++
			return
		}
	}
}

// sharedStats is where the stages put their counters for others to read.
type sharedStats struct {
	mu       sync.Mutex
	traffic  Traffic
	blocks   Blocks
	progress time.Time // when the sequencer last finished a batch
}

func (s *sharedStats) publish(t *Traffic) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.traffic, s.progress = *t, time.Now()
}

func (s *sharedStats) countBlock(counts cdnswriter.Counts, size int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.blocks.Items.observe(BlockItemBounds, int64(counts.Items))
	s.blocks.Bytes.observe(BlockByteBounds, int64(size))
	s.blocks.Latest = counts
}

func (s *sharedStats) read() (Traffic, Blocks, time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.traffic, s.blocks, s.progress
}
