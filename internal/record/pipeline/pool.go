package pipeline

import "sync"

// An inputPool lends out at most a fixed number of batches. It lends the one that came
// back last, so a pipeline that keeps up uses few, and those stay in the cache.
type inputPool struct {
	lent chan struct{}

	mu   sync.Mutex
	idle []*inputBatch
}

func newInputPool(limit int) *inputPool { return &inputPool{lent: make(chan struct{}, limit)} }

// get waits until a batch may be lent.
func (p *inputPool) get() *inputBatch {
	p.lent <- struct{}{}
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle) == 0 {
		return &inputBatch{ready: make(chan struct{}, 1), pool: p}
	}
	b := p.idle[len(p.idle)-1]
	p.idle = p.idle[:len(p.idle)-1]
	return b
}

func (p *inputPool) put(b *inputBatch) {
	p.mu.Lock()
	p.idle = append(p.idle, b)
	p.mu.Unlock()
	<-p.lent
}
