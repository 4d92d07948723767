package matcher

import (
	"math/rand/v2"
	"slices"
	"strings"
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
			lent := slices.Concat(batches...)
			if it.Borrowed != (slices.Contains(lent, it.Query) || slices.Contains(lent, it.Response)) {
				t.Fatalf("an item is wrongly marked as borrowed: %v", it.Borrowed)
			}
			if it.Borrowed {
				borrowedItems++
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

func TestLentItemsLastUntilTheirPagesAreFreed(t *testing.T) {
	random, o := rand.New(rand.NewPCG(1, 2)), Options{QueryTimeout: 3000, MemoryBudget: 1 << 20}
	var samples []*sample
	for i := range 30_000 {
		// A response may come at once, from behind other queries, or too late.
		delay := []int{1, 1, 3, 2501, 4001}[random.IntN(5)]
		s := &sample{serial: i + 1, time: int64(i), id: uint16(i), name: strings.Repeat("label.", 30)}
		if i%2 == 1 {
			s.response, s.id = true, uint16(i-delay)
		}
		samples = append(samples, s)
	}

	var got []pairing
	var unread []Item
	read := func() {
		for _, it := range unread {
			got = append(got, pairing{serialOf(it.Query), serialOf(it.Response)})
		}
		unread = nil
	}
	m, pages := New(o, func(it Item) { unread = append(unread, it) }), 0
	m.Lend(func(p Page) {
		read()
		if pages++; p.data != nil {
			clear(p.data[:])
		} else {
			clear(p.messages[:])
		}
		p.Free()
	})
	for _, s := range samples {
		msg := s.message()
		m.Add(msg)
		clear(msg.Data)
	}
	m.Flush()
	read()
	if want, _ := match(o, samples); !slices.Equal(got, want) || pages < 20 {
		t.Errorf("the items differ, or only %d pages were retired", pages)
	}
}
