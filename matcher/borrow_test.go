package matcher

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/property"
)

func TestBorrowingChangesNoResult(t *testing.T) {
	borrowedItems := 0
	property.Check(t, func(t *rapid.T) {
		o, samples := modelOptions, drawSamples(t, []int64{0, 1, 1, 2, 5, 30, -1, -150})
		o.MemoryBudget = rapid.IntRange(1, 300).Draw(t, "budget") * (entryCost + 30)
		limit := rapid.IntRange(0, 4).Draw(t, "limit")

		var got []pairing
		batches := [][]*dnsmsg.Message{nil}
		m := New(o, func(it Item) {
			got = append(got, pairing{serialOf(it.Query), serialOf(it.Response)})
			if lent := slices.Concat(batches...); it.Borrowed {
				borrowedItems++
				if !slices.Contains(lent, it.Query) || it.Response != nil && !slices.Contains(lent, it.Response) {
					t.Fatal("a borrowed item has a copy")
				}
			}
		})
		for _, s := range samples {
			msg, last := s.message(), &batches[len(batches)-1]
			if rapid.IntRange(0, 4).Draw(t, "lend") > 0 {
				*last = append(*last, msg)
				m.Borrow(msg, KeyOf(msg))
			} else {
				m.Add(msg)
				clear(msg.Data)
			}
			for rapid.IntRange(0, 3).Draw(t, "end of batch") == 3 {
				needed := m.Return(limit)
				if needed > limit || needed > 0 && m.Stats().OFIFO == 0 {
					t.Fatalf("%d batches are kept, with a limit of %d and %+v", needed, limit, m.Stats())
				}
				for _, returned := range slices.Concat(batches[:len(batches)-needed]...) {
					clear(returned.Data)
					*returned = dnsmsg.Message{}
				}
				batches = append(batches[len(batches)-needed:], nil)
			}
		}
		m.Flush()
		if want, stats := match(o, samples); !slices.Equal(got, want) || m.Stats() != stats {
			t.Fatalf("got %v with %+v, want %v with %+v", got, m.Stats(), want, stats)
		}
	})
	if borrowedItems == 0 {
		t.Error("every item was copied")
	}
}
