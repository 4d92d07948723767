package top

import (
	"sync/atomic"
	"time"
)

const (
	// A round of reading that takes longer than slowRound doubles the sampling, and
	// so does each further second. One that is shorter than quickRound halves it.
	slowRound, quickRound = 2 * time.Second, 500 * time.Millisecond
	maxSamplingLevel      = 6
)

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
