package reassembly

import (
	"math/bits"
	"unsafe"
)

// memory lends the buffers of one table, and knows how much is in use.
type memory struct {
	bytes  pool[byte]
	pieces pool[piece]
	// budget is for entries and buffers in use. The rest of the limit is for
	// spare ones, and for a map that never shrinks.
	budget int
}

func newMemory(limit int) memory {
	return memory{
		bytes:  pool[byte]{minSize: 64, maxSpare: limit / 8},
		pieces: pool[piece]{minSize: 2, maxSpare: limit / 32},
		budget: limit / 8 * 5,
	}
}

func (m *memory) used() int { return m.bytes.used + m.pieces.used }

// A pool reuses slices whose capacities are powers of two.
type pool[T any] struct {
	free    [32][][]T // by the bit length of the capacity
	minSize int       // in elements

	used, spare, maxSpare int // in bytes
}

// grow returns s, or a copy that replaces it, with room for n more elements.
func (p *pool[T]) grow(s []T, n int) []T {
	if len(s)+n <= cap(s) {
		return s
	}
	capacity := 1 << bits.Len(uint(max(len(s)+n, p.minSize)-1))
	var larger []T
	if free := &p.free[bits.Len(uint(capacity))]; len(*free) > 0 {
		last := len(*free) - 1
		larger, (*free)[last], *free = (*free)[last], nil, (*free)[:last]
		p.spare -= sizeOf(larger)
	} else {
		larger = make([]T, 0, capacity)
	}
	p.used += sizeOf(larger)
	larger = append(larger, s...)
	clear(s)
	p.put(s)
	return larger
}

func (p *pool[T]) append(s, more []T) []T { return append(p.grow(s, len(more)), more...) }

// put takes back a slice that grow returned, or nil.
func (p *pool[T]) put(s []T) {
	if s == nil {
		return
	}
	size := sizeOf(s)
	p.used -= size
	if p.spare+size <= p.maxSpare {
		p.spare += size
		free := &p.free[bits.Len(uint(cap(s)))]
		*free = append(*free, s[:0])
	}
}

// sizeOf includes the place that s takes in a free list.
func sizeOf[T any](s []T) int {
	var element T
	return cap(s)*int(unsafe.Sizeof(element)) + int(unsafe.Sizeof(s))
}
