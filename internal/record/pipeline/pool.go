package pipeline

import "sync"

// A pool lends out at most a fixed number of values. It lends the one that came
// back last, so a pipeline that keeps up uses few, and those stay in the cache.
type pool[T any] struct {
	lent   chan struct{}
	create func() *T

	mu   sync.Mutex
	idle []*T
}

func newPool[T any](limit int, create func() *T) *pool[T] {
	return &pool[T]{lent: make(chan struct{}, limit), create: create}
}

// get waits until a value may be lent.
func (p *pool[T]) get() *T {
	p.lent <- struct{}{}
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle) == 0 {
		return p.create()
	}
	value := p.idle[len(p.idle)-1]
	p.idle = p.idle[:len(p.idle)-1]
	return value
}

func (p *pool[T]) put(value *T) {
	p.mu.Lock()
	p.idle = append(p.idle, value)
	p.mu.Unlock()
	<-p.lent
}
