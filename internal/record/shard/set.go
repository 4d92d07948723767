package shard

import (
	"encoding/binary"
	"math"

	"golang.org/x/sys/cpu"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/matcher"
)

// The number of shards shows in the order of the items, so it is the same on every machine.
const (
	udpShardBits = 2
	udpShards    = 1 << udpShardBits
	// otherShard has TCP and what is malformed. It never works ahead.
	otherShard = udpShards
)

// shardOf has no seed, so that the same input gives the same order. Clients that
// aim at one shard gain only that it works alone.
func shardOf(m *dnsmsg.Message) uint8 {
	if m.Flow.Transport != dnsmsg.UDP || !m.WellFormed() {
		return otherShard
	}
	client := binary.LittleEndian.Uint32(m.Flow.Client[:]) ^ binary.LittleEndian.Uint32(m.Flow.Client[12:])
	key := uint64(client)<<32 | uint64(m.Flow.ClientPort)<<16 | uint64(m.ID())
	return uint8(key * 0x9e3779b97f4a7c15 >> (64 - udpShardBits))
}

// A set is the shards of one flood.
type set struct {
	options matcher.Options
	out     Output
	shards  [udpShards + 1]*shard
	now     int64 // of the latest tick
	// matchedAhead counts the messages that the shards have had, and the caller has not come to.
	matchedAhead int
	// unshared counts the UDP messages since the budget was shared.
	unshared int
}

// A shard is a matcher with its part of the traffic.
type shard struct {
	*matcher.Matcher
	set   *set
	ahead ahead
	_     cpu.CacheLinePad
}

func newSet(o matcher.Options, out Output, now int64) *set {
	s := &set{options: o, out: out, now: now}
	for i := range s.shards {
		each := &shard{set: s}
		each.Matcher = matcher.New(o, each.emit)
		each.Lend(each.retire)
		s.shards[i] = each
	}
	return s
}

// add takes a message that is in no run.
func (s *set) add(msg *dnsmsg.Message) {
	i := shardOf(msg)
	if s.matchedAhead > 0 { // no UDP message is due then, and one would corrupt the run
		i = otherShard
	}
	if i != otherShard {
		s.room()
		s.unshared++
	}
	s.shards[i].Add(msg)
}

func (s *set) all(yield func(*matcher.Matcher) bool) {
	for _, each := range s.shards {
		if !yield(each.Matcher) {
			return
		}
	}
}

// takeOver takes a message that has waited in another matcher. It borrows it for
// a moment, so that it is copied only once.
func (s *set) takeOver(msg *dnsmsg.Message) {
	each := s.shards[shardOf(msg)]
	each.Borrow(msg, matcher.KeyOf(msg))
	each.Overtake(math.MaxInt64)
}

// advance is what happens at a tick.
func (s *set) advance(now int64) {
	s.runTimeouts(now)
	s.shareBudget()
	for each := range s.all {
		each.Advance(now)
		// No shard may keep its items far behind those of the others.
		each.Overtake(s.now)
	}
	s.now = now
}

// runTimeouts goes through a pause in steps, so that the shards' queries leave
// nearly in the order of their times. Files are cut by those times.
func (s *set) runTimeouts(until int64) {
	const steps = 4096
	timeout := int64(s.options.QueryTimeout)
	if until-s.now <= 2*tick || timeout <= 0 {
		return
	}
	step := (timeout + 2*tick) / steps
	for passed := step; passed < min(timeout+2*tick, until-s.now); passed += step {
		for each := range s.all {
			each.Advance(s.now + passed)
		}
	}
}

func (s *set) stats() (total matcher.Stats) {
	for each := range s.all {
		total = AddStats(total, each.Stats())
	}
	return total
}

func (s *set) overtaken() (total int) {
	for each := range s.all {
		total += each.Overtaken()
	}
	return total
}

// flush is the last use of s, and gives emit all that waits.
func (s *set) flush(emit func(matcher.Item)) {
	s.out.Emit = emit
	for each := range s.all {
		each.Flush()
	}
}
