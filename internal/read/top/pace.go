package top

import (
	"math/bits"
	"sync/atomic"
	"time"
)

const (
	// A round of reading that takes longer than slowRound doubles the sampling, and
	// so does each further second. One that is shorter than quickRound halves it.
	slowRound, quickRound = 2 * time.Second, 500 * time.Millisecond
	maxSamplingLevel      = 6
	// maxRanked is how many queries a second the rankings count. They are half of
	// top's work, which mostly runs on a name server that needs its cores.
	maxRanked = 20_000
)

// A pace decides how many of the items the rankings can afford to count. Only
// sampling may be called from another goroutine.
type pace struct {
	// The sampling is 1 in 2 to the power of the higher level.
	lagLevel, rateLevel atomic.Uint32
	// began is when the present round's first block came, or zero before that.
	began, raiseAt time.Time
	// queries counts those that came since the data's time was at mark.
	queries int
	mark    time.Time
}

// sampling returns n for one item in n.
func (p *pace) sampling() uint64 { return 1 << max(p.lagLevel.Load(), p.rateLevel.Load()) }

// count takes the selected queries of a block, and the time of the newest so far.
func (p *pace) count(queries int, newest time.Time) {
	if p.mark.IsZero() {
		p.mark = newest
		return
	}
	p.queries += queries
	if passed := newest.Sub(p.mark); passed >= time.Second {
		excess := uint(float64(p.queries) / passed.Seconds() / maxRanked)
		p.rateLevel.Store(uint32(min(bits.Len(excess), maxSamplingLevel)))
		p.queries, p.mark = 0, newest
	}
}

func (p *pace) endBlock(now time.Time) {
	if p.began.IsZero() {
		p.began, p.raiseAt = now, now.Add(slowRound)
	}
	if now.After(p.raiseAt) {
		p.lagLevel.Store(min(p.lagLevel.Load()+1, maxSamplingLevel))
		p.raiseAt = now.Add(time.Second)
	}
}

func (p *pace) endRound(now time.Time) {
	if level := p.lagLevel.Load(); level > 0 && !p.began.IsZero() && now.Sub(p.began) < quickRound {
		p.lagLevel.Store(level - 1)
	}
	p.began = time.Time{}
}
