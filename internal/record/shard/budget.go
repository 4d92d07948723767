package shard

// shareBudget leaves each shard what it holds, and an equal part of the rest. So one
// shard can come to hold nearly all. When little is left, all give up some of
// theirs, so that a quiet shard has room for what comes before the next tick.
func (s *set) shareBudget() {
	s.unshared = 0
	budget, held := s.options.MemoryBudget, s.bytes()
	kept := min(held, budget-budget/8)
	for each := range s.all {
		o := s.options
		o.MemoryBudget = int(float64(each.Bytes())/float64(max(held, 1))*float64(kept)) + (budget-kept)/len(s.shards)
		each.SetOptions(o)
	}
}

// shareEvery bounds the UDP messages between two calls of shareBudget. There are no
// ticks while the input's time stands still, or is behind one stray time.
const shareEvery = 4096

// room shares the budget if that is due, and returns how many UDP messages may come before it is again.
func (s *set) room() int {
	if s.unshared >= shareEvery {
		s.shareBudget()
	}
	return shareEvery - s.unshared
}

func (s *set) bytes() (total int) {
	for each := range s.all {
		total += each.Bytes()
	}
	return total
}
