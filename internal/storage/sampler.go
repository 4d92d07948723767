package storage

import "math/rand/v2"

// A Sampler keeps one of every N exchanges. Its place among the N is random,
// since clients ask in patterns, such as A and then AAAA; but the seed is
// fixed, so that the same input gives the same sample.
type Sampler struct {
	n, seen, chosen uint64
	random          *rand.Rand
}

// NewSampler returns a sampler of one in n. With n below 2 it keeps all.
func NewSampler(n uint64) *Sampler {
	return &Sampler{n: n, random: rand.New(rand.NewPCG(8618, n))}
}

// Keep reports whether the next exchange is in the sample.
func (s *Sampler) Keep() bool { return s.n < 2 || s.draw() }

func (s *Sampler) draw() bool {
	if s.seen == 0 {
		s.chosen = s.random.Uint64N(s.n)
	}
	keep := s.seen == s.chosen
	s.seen = (s.seen + 1) % s.n
	return keep
}
