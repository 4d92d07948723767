package ship

import (
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

// Stats is how one destination stands.
type Stats struct {
	Destination string

	BacklogFiles, BacklogBytes int64
	BacklogOldest              time.Time // when that file was last written; zero with no backlog
	DamagedFiles               int64     // that lie in the directory now

	Files, Bytes, Items uint64 // delivered
	Errors              uint64
	Damaged, Deleted    uint64 // skipped
	LastSuccess         time.Time
	Trouble             error // of the latest try
}

// A backlog is what the scanner and one courier share: the ledger, the files
// that wait, and the counts.
type backlog struct {
	// filled has a token when the queue may have something.
	filled chan struct{}

	// mu is held across writes of the ledger. So that a stalled disk does not
	// stall scrapes too, the counts have a lock of their own.
	mu     sync.Mutex
	ledger *ledger
	queue  []file // the oldest first
	taken  string // the stem that the courier has; the scanner leaves it alone

	statsMu sync.Mutex
	stats   Stats
}

// isCovered reports whether l has every file of the ledger.
func (b *backlog) isCovered(l listing) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	for stem := range b.ledger.entries {
		if _, ok := l[stem]; !ok {
			return false
		}
	}
	return true
}

// update takes a listing in. If that is whole, it forgets the files that are
// gone, and returns the names of those that were still waiting.
func (b *backlog) update(l listing, whole bool) (lost []string, _ error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	var changes []entry
	for stem, e := range b.ledger.entries {
		if _, there := l[stem]; there || !whole || stem == b.taken {
			continue
		}
		if e.state == waiting {
			lost = append(lost, e.name)
		}
		changes = append(changes, entry{state: gone, file: e.file})
	}
	b.queue = b.queue[:0]
	for stem, f := range l {
		e := b.ledger.entries[stem]
		if stem == b.taken {
			continue
		}
		if e.file != f {
			e.file, e.state = f, waiting
			changes = append(changes, e)
		}
		if e.state == waiting {
			b.queue = append(b.queue, f)
		}
	}
	slices.SortFunc(b.queue, olderFirst)
	err := b.ledger.record(changes...)
	b.measure()
	select {
	case b.filled <- struct{}{}:
	default:
	}
	return lost, err
}

func (b *backlog) measure() {
	b.count(func(s *Stats) {
		s.BacklogFiles, s.BacklogBytes, s.BacklogOldest, s.DamagedFiles = 0, 0, time.Time{}, 0
		for _, e := range b.ledger.entries {
			switch modified := time.Unix(0, e.modified); e.state {
			case damaged:
				s.DamagedFiles++
			case waiting:
				if s.BacklogFiles == 0 || modified.Before(s.BacklogOldest) {
					s.BacklogOldest = modified
				}
				s.BacklogFiles++
				s.BacklogBytes += e.size
			}
		}
	})
}

// take hands out the oldest file that waits, or if asked any one of them, until
// giveBack. A file that is given back still waiting is queued by the next update.
func (b *backlog) take(anyOne bool) (_ entry, ok bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.queue) == 0 {
		return entry{}, false
	}
	i := 0
	if anyOne {
		i = rand.N(len(b.queue))
	}
	b.taken = b.queue[i].stem()
	b.queue = slices.Delete(b.queue, i, i+1)
	return b.ledger.entries[b.taken], true
}

func (b *backlog) giveBack() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.taken = ""
}

func (b *backlog) record(e entry) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.ledger.record(e)
}

// remeasure brings the gauges up to date between two updates.
func (b *backlog) remeasure() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.measure()
}

// has reports whether the destination has exactly this file.
func (b *backlog) has(f file) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	e := b.ledger.entries[f.stem()]
	return e.state == delivered && e.file == f
}

func (b *backlog) count(change func(*Stats)) {
	b.statsMu.Lock()
	defer b.statsMu.Unlock()
	change(&b.stats)
}

func (b *backlog) snapshot() (stats Stats) {
	b.count(func(s *Stats) { stats = *s })
	return stats
}
