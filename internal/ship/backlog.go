package ship

import (
	"math/rand/v2"
	"slices"
	"strings"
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

// A backlog is what the scanner and one uploader share: the ledger, the files
// that wait, and the counts.
type backlog struct {
	// filled has a token when the queue may have something.
	filled chan struct{}

	// mu is held across writes of the ledger. So that a stalled disk does not
	// stall scrapes too, the counts have a lock of their own.
	mu     sync.Mutex
	ledger *ledger
	queue  []fileInfo // the oldest first
	taken  string     // the stem of the file that the uploader has; the scanner leaves it alone

	statsMu sync.Mutex
	stats   Stats
}

// isListed reports whether l has every file that the ledger expects.
func (b *backlog) isListed(l listing) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	for stem, group := range b.ledger.deliveries {
		for _, d := range group {
			if d.state != renamed && !l.has(stem, d.name) {
				return false
			}
		}
	}
	return true
}

// update takes a listing in. If that is whole, it forgets the files that are
// gone, and returns the names of those that were still waiting.
func (b *backlog) update(l listing, whole bool, now time.Time) (lost []string, _ error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	var changes []delivery
	if whole {
		changes, lost = b.missingFrom(l)
	}
	b.queue = b.queue[:0]
	for stem, group := range l {
		if stem == b.taken {
			continue
		}
		for _, f := range group {
			d := b.ledger.find(stem, f.name)
			if d.state == unfinished && len(group) > 1 && f.isRecent(now) {
				continue // reading it again each time that it grows would take a core
			}
			if d.fileInfo != f || d.state == renamed || d.state == unfinished {
				d.fileInfo, d.state = f, waiting
				changes = append(changes, d)
			}
			if d.state == waiting {
				b.queue = append(b.queue, f)
			}
		}
	}
	slices.SortFunc(b.queue, olderFirst)
	err := b.ledger.save(changes...)
	b.measure()
	select {
	case b.filled <- struct{}{}:
	default:
	}
	return lost, err
}

// missingFrom returns the changes for the files that l lacks, and the names of
// those that are lost.
func (b *backlog) missingFrom(l listing) (changes []delivery, lost []string) {
	for stem, group := range b.ledger.deliveries {
		for _, d := range group {
			if stem == b.taken || l.has(stem, d.name) {
				continue
			}
			// on_close makes a new file of the stem, mostly by adding a suffix.
			hasSuccessor, allDelivered := false, true
			for _, f := range l[stem] {
				known := b.ledger.find(stem, f.name)
				hasSuccessor = hasSuccessor || known.fileInfo != f || strings.HasPrefix(f.name, d.name)
				allDelivered = allDelivered && known.isDelivered(f)
			}
			if d.state == waiting && !hasSuccessor {
				lost = append(lost, d.name)
			}
			switch {
			case allDelivered:
				changes = append(changes, delivery{state: gone, fileInfo: d.fileInfo})
			case d.state != renamed:
				d.state = renamed
				changes = append(changes, d)
			}
		}
	}
	return changes, lost
}

func (b *backlog) measure() {
	b.count(func(s *Stats) {
		s.BacklogFiles, s.BacklogBytes, s.BacklogOldest, s.DamagedFiles = 0, 0, time.Time{}, 0
		for d := range b.ledger.all() {
			switch d.state {
			case damaged:
				s.DamagedFiles++
			case waiting:
				if modified := time.Unix(0, d.modified); s.BacklogFiles == 0 || modified.Before(s.BacklogOldest) {
					s.BacklogOldest = modified
				}
				s.BacklogFiles++
				s.BacklogBytes += d.size
			}
		}
	})
}

// take hands out the oldest file that waits, or a random one, until release. A
// file that is released still waiting is queued by the next update.
func (b *backlog) take(random bool) (_ delivery, ok bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.queue) == 0 {
		return delivery{}, false
	}
	i := 0
	if random {
		i = rand.N(len(b.queue))
	}
	f := b.queue[i]
	b.taken = f.stem()
	b.queue = slices.Delete(b.queue, i, i+1)
	return b.ledger.find(b.taken, f.name), true
}

func (b *backlog) release() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.taken = ""
}

// attemptFor returns how far f's content has got under any name of f's stem.
func (b *backlog) attemptFor(f fileInfo, id FileID) attempt {
	b.mu.Lock()
	defer b.mu.Unlock()
	found := attempt{id: id, sentAs: f.name}
	for _, d := range b.ledger.deliveries[f.stem()] {
		if d.id == id && !found.arrived {
			found = d.attempt
		}
	}
	return found
}

// mayBeUnfinished reports whether on_close may be writing f from another file.
func (b *backlog) mayBeUnfinished(f fileInfo) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	isInput := func(d delivery) bool {
		return d.name != f.name && (d.state == waiting || d.state == delivered)
	}
	return f.isRecent(time.Now()) && slices.ContainsFunc(b.ledger.deliveries[f.stem()], isInput)
}

func (b *backlog) save(d delivery) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.ledger.save(d)
}

// remeasure brings the gauges up to date between two updates.
func (b *backlog) remeasure() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.measure()
}

// isDelivered reports whether the destination has exactly this file.
func (b *backlog) isDelivered(f fileInfo) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.ledger.find(f.stem(), f.name).isDelivered(f)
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
