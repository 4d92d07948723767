package reassembly

import (
	"hash/maphash"
	"time"

	"github.com/dnscapd/dnscapd/dnsmsg"
)

var fingerprintSeed = maphash.MakeSeed()

// fingerprint is the same for each sighting of a packet. It leaves out what a
// switch, a router or an offload changes: all outside the innermost IP header,
// the hop limit, the traffic class and the checksums.
func (p *packet) fingerprint() uint64 {
	return maphash.Comparable(fingerprintSeed, struct {
		flow    dnsmsg.Flow
		ipID    uint16
		segment segmentHeader
		data    uint64
	}{p.Flow, p.ipID, p.segment, maphash.Bytes(fingerprintSeed, p.Data)})
}

func isWithin(a, b int64, window time.Duration) bool { return max(a-b, b-a) < int64(window) }

// sightingSize estimates what a sighting costs in the ring and the map.
const sightingSize = 64

type sighting struct {
	fingerprint   uint64
	time, elapsed int64
}

// sightings remembers the packets of the latest Options.DuplicateWindow.
type sightings struct {
	times map[uint64]int64 // by fingerprint
	// ring has count sightings from the index oldest on. It is made on first use.
	ring                 []sighting
	oldest, count, limit int
}

// isRepeat reports whether p was seen within the window, and otherwise notes it.
// A repeat does not prolong the window, so a steady run of equal packets is not
// dropped for ever.
func (s *sightings) isRepeat(p *packet, elapsed int64, window time.Duration, c *DuplicateCounters) bool {
	if s.ring == nil {
		s.ring, s.times = make([]sighting, s.limit), make(map[uint64]int64)
	}
	for s.count > 0 && elapsed-s.ring[s.oldest].elapsed >= int64(window) {
		s.forgetOldest()
	}
	fingerprint := p.fingerprint()
	if seen, ok := s.times[fingerprint]; ok && isWithin(p.Time, seen, window) {
		return true
	}
	if s.count == s.limit {
		c.Evicted++
		s.forgetOldest()
	}
	s.ring[(s.oldest+s.count)%s.limit] = sighting{fingerprint, p.Time, elapsed}
	s.count++
	s.times[fingerprint] = p.Time
	return false
}

func (s *sightings) forgetOldest() {
	if old := s.ring[s.oldest]; s.times[old.fingerprint] == old.time {
		delete(s.times, old.fingerprint)
	}
	s.oldest, s.count = (s.oldest+1)%s.limit, s.count-1
}

// DuplicateCounters say whether packets come twice.
type DuplicateCounters struct {
	// Sampled counts the UDP messages that were watched for a second sighting,
	// and Twice those that had one which was not dropped.
	Sampled, Twice uint64
	// Evicted counts the packets that were forgotten within
	// Options.DuplicateWindow, for want of memory.
	Evicted uint64
}

const (
	// sampleTime is longer than a mirror's copies lie apart, and far shorter
	// than any client waits before it asks again.
	sampleTime = 5 * time.Millisecond
	// maxCopies tells a mirror from a flood of equal packets.
	maxCopies = 3
)

// A sample is one message that is watched for copies. The next is taken when its
// time is over, so most messages cost only a look at their time and port.
type sample struct {
	taken          bool
	copies         int
	time           int64
	clientPort, id uint16
	fingerprint    uint64
}

// samples has one for queries and one for responses, as a mirror may repeat only
// one direction.
type samples struct {
	each [2]sample
	// Both are watched for span from start on.
	start int64
	span  uint64
}

// observe needs none of most packets' payloads, which are not in the cache yet.
func (ss *samples) observe(p *packet, c *DuplicateCounters) {
	if port := p.Flow.ClientPort; uint64(p.Time-ss.start) >= ss.span || port == ss.each[0].clientPort || port == ss.each[1].clientPort {
		ss.examine(p, c)
	}
}

func (ss *samples) examine(p *packet, c *DuplicateCounters) {
	if len(p.Data) < dnsmsg.HeaderSize {
		return
	}
	switch s := &ss.each[p.Data[2]>>7]; {
	case !s.isWatched(p.Time):
		s.settle(c)
		*s = sample{taken: true, time: p.Time, clientPort: p.Flow.ClientPort, id: p.ID(), fingerprint: p.fingerprint()}
		ss.start, ss.span = p.Time, 0
		if a, b := &ss.each[0], &ss.each[1]; a.isWatched(p.Time) && b.isWatched(p.Time) {
			ss.span = uint64(min(a.time, b.time) + int64(sampleTime) - p.Time)
		}
	case p.Flow.ClientPort == s.clientPort && p.ID() == s.id && p.fingerprint() == s.fingerprint:
		s.copies++
	}
}

func (ss *samples) settle(c *DuplicateCounters) {
	ss.span = 0
	for i := range ss.each {
		ss.each[i].settle(c)
	}
}

func (s *sample) isWatched(now int64) bool { return s.taken && isWithin(now, s.time, sampleTime) }

func (s *sample) settle(c *DuplicateCounters) {
	if !s.taken {
		return
	}
	s.taken = false
	c.Sampled++
	if s.copies > 0 && s.copies <= maxCopies {
		c.Twice++
	}
}
