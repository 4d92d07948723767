package top

import (
	"iter"
	"math/bits"
	"sync/atomic"
	"time"

	"github.com/dnscapd/dnscapd/internal/read/columns"
)

const (
	// A round of reading that takes longer than slowRound doubles the sampling, and
	// so does each further second. One that is shorter than quickRound halves it.
	slowRound, quickRound = 2 * time.Second, 500 * time.Millisecond
	maxSamplingLevel      = 6
	// maxRanked is how many queries of a rateTick the live rankings count. They are
	// half of top's work, which mostly runs on a name server that needs its cores.
	maxRanked, rateTick = 2000, int64(100 * time.Millisecond)
)

// samplingForRate returns n if one in n of a block's queries keeps to maxRanked. It goes
// by their own times alone, so other hosts, pauses and clock steps do not mislead it.
func samplingForRate(queries iter.Seq[*columns.Cursor]) uint64 {
	byTick := map[int64]uint64{}
	var tick int64
	var run, total, squares uint64
	for at := range queries {
		if next := at.Time / rateTick; next != tick {
			byTick[tick] += run
			tick, run = next, 0
		}
		run++
	}
	byTick[tick] += run
	for _, n := range byTick {
		total, squares = total+n, squares+n*n
	}
	if total == 0 {
		return 1
	}
	// This is the mean over the queries, on which a few late ones have no effect.
	usual := squares / total
	return 1 << min(bits.Len64((usual-1)/maxRanked), maxSamplingLevel)
}

// A pace decides how many of the items the rankings can afford to count. Only
// sampling may be called from another goroutine.
type pace struct {
	level atomic.Uint32
	// began is when the present round's first block came, or zero before that.
	began, raiseAt time.Time
}

// sampling returns n for one item in n.
func (p *pace) sampling() uint64 { return 1 << p.level.Load() }

func (p *pace) endBlock(now time.Time) {
	if p.began.IsZero() {
		p.began, p.raiseAt = now, now.Add(slowRound)
	}
	if now.After(p.raiseAt) {
		p.level.Store(min(p.level.Load()+1, maxSamplingLevel))
		p.raiseAt = now.Add(time.Second)
	}
}

func (p *pace) endRound(now time.Time) {
	if level := p.level.Load(); level > 0 && !p.began.IsZero() && now.Sub(p.began) < quickRound {
		p.level.Store(level - 1)
	}
	p.began = time.Time{}
}
