package matcher

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/internal/testkit/property"
)

// The hashes crowd around the end of the table, where a run of slots wraps around.
func TestIndexFindsWhatHasNeitherLapsedNorBeenRemoved(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		x := index{head: position(rapid.SampledFrom([]uint32{0, 1<<31 - 20, 1<<32 - 20}).Draw(t, "head"))}
		tail, want := x.head, map[slot]bool{}
		var queue []slot
		for range 200 {
			switch action := rapid.IntRange(0, 3).Draw(t, "action"); {
			case action < 2 || len(queue) == 0:
				s := slot{nonZero(rapid.Uint64Range(minSlots-8, minSlots+8).Draw(t, "hash")), tail}
				x.reserve()
				x.insert(s)
				queue, want[s], tail = append(queue, s), true, tail+1
			case action == 2:
				if want[queue[0]] {
					x.used--
				}
				want[queue[0]], queue, x.head = false, queue[1:], x.head+1
			default:
				s := rapid.SampledFrom(queue).Draw(t, "slot")
				if i, ok := x.locate(s.hash, s.first); ok {
					x.remove(i)
				}
				want[s] = false
			}
			for s, wanted := range want {
				if _, found := x.locate(s.hash, s.first); found != wanted {
					t.Fatalf("slot %v is found: %v", s, found)
				}
			}
		}
	})
}

func TestLapsedSlotStaysEmptyWhenPositionsWrapAround(t *testing.T) {
	var q queue
	moveTo := func(p position) { q.head, q.tail = p, p }
	passPage := func(key Key) {
		for range entriesPerPage {
			q.pushOpen((&sample{name: "a."}).message(), key, 0, false)
			q.pop()
		}
	}
	passPage(nonZero(1))
	for turn := range position(4) {
		moveTo((turn+1)*sweepEvery - entriesPerPage)
		passPage(nonZero(2))
	}
	if _, found := q.indexes[byPrimary].search(nonZero(1)); found {
		t.Error("the slot is used again")
	}
}
