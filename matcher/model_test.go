package matcher

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/testkit/property"
)

// A pairing is an item by the serial numbers of its messages; 0 is none.
type pairing struct{ query, response int }

// model is section 10 in the plainest form: two lists, searched from the start.
type model struct {
	queryTimeout, skewTimeout, latest int64
	ofifo                             []*modelItem
	rfifo                             []*sample
}

type modelItem struct {
	query, response *sample
	done            bool
}

func fits(a, b *sample) bool {
	return a.id == b.id && a.port == b.port &&
		(a.name == "" || b.name == "" || strings.EqualFold(a.name, b.name) && a.qtype == b.qtype)
}

func (m *model) expire(now int64) {
	for _, it := range m.ofifo {
		it.done = it.done || now-it.query.time > m.queryTimeout
	}
	m.rfifo = slices.DeleteFunc(m.rfifo, func(r *sample) bool {
		if now-r.time > m.skewTimeout {
			m.ofifo = append(m.ofifo, &modelItem{response: r, done: true})
			return true
		}
		return false
	})
}

const endOfTime = 1 << 62

func (m *model) add(s *sample) {
	if m.latest-s.time > m.queryTimeout {
		m.expire(endOfTime)
		m.latest = 0
	}
	m.latest = max(m.latest, s.time)
	m.expire(s.time)
	if !s.response {
		it := &modelItem{query: s}
		if i := slices.IndexFunc(m.rfifo, func(r *sample) bool { return fits(s, r) }); i >= 0 {
			it.response, it.done = m.rfifo[i], true
			m.rfifo = slices.Delete(m.rfifo, i, i+1)
		}
		m.ofifo = append(m.ofifo, it)
	} else if i := slices.IndexFunc(m.ofifo, func(it *modelItem) bool { return !it.done && fits(it.query, s) }); i >= 0 {
		m.ofifo[i].response, m.ofifo[i].done = s, true
	} else {
		m.rfifo = append(m.rfifo, s)
	}
}

func modelPairings(o Options, samples []*sample) (pairings []pairing) {
	m := model{queryTimeout: int64(o.QueryTimeout), skewTimeout: int64(o.SkewTimeout)}
	for _, s := range samples {
		m.add(s)
	}
	m.expire(endOfTime)
	for _, it := range m.ofifo {
		var p pairing
		if it.query != nil {
			p.query = it.query.serial
		}
		if it.response != nil {
			p.response = it.response.serial
		}
		pairings = append(pairings, p)
	}
	return pairings
}

func drawSamples(t *rapid.T, steps []int64) (samples []*sample) {
	now := int64(1_000_000)
	for serial := range rapid.IntRange(1, 300).Draw(t, "messages") {
		now += rapid.SampledFrom(steps).Draw(t, "step")
		samples = append(samples, &sample{
			serial:   serial + 1,
			time:     now,
			response: rapid.Bool().Draw(t, "response"),
			id:       rapid.Uint16Max(1).Draw(t, "id"),
			port:     rapid.Uint16Max(1).Draw(t, "port"),
			name:     rapid.SampledFrom([]string{"a.", "A.", "b.", "c.", "d.", ""}).Draw(t, "name"),
			qtype:    rapid.SampledFrom([]uint16{dns.TypeA, dns.TypeAAAA}).Draw(t, "type"),
		})
	}
	return samples
}

func match(o Options, samples []*sample) (pairings []pairing, stats Stats) {
	m := New(o, func(it Item) { pairings = append(pairings, pairing{serialOf(it.Query), serialOf(it.Response)}) })
	for _, s := range samples {
		msg := s.message()
		m.Add(msg)
		clear(msg.Data) // the matcher must have its own copy
	}
	m.Flush()
	return pairings, m.Stats()
}

func serialOf(m *dnsmsg.Message) int {
	if m == nil {
		return 0
	}
	trailer := m.Data[len(m.Data)-3:]
	return int(trailer[0])<<16 | int(trailer[1])<<8 | int(trailer[2])
}

func sorted(pairings []pairing) []pairing {
	return slices.SortedFunc(slices.Values(pairings), func(a, b pairing) int {
		return (a.query-b.query)<<32 + a.response - b.response
	})
}

var modelOptions = Options{QueryTimeout: 100 * time.Nanosecond, SkewTimeout: 4 * time.Nanosecond}

func TestAgreesWithModelInOrder(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		samples := drawSamples(t, []int64{0, 0, 1, 1, 2, 5, 30, 101})
		got, stats := match(modelOptions, samples)
		if want := modelPairings(modelOptions, samples); !slices.Equal(got, want) || stats != (Stats{}) {
			t.Fatalf("got %v with %+v, want %v", got, stats, want)
		}
	})
}

func TestAgreesWithModelWhenTimeGoesBack(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		samples := drawSamples(t, []int64{0, 1, 1, 2, 5, 30, -1, -3, -40, 70, -150})
		got, _ := match(modelOptions, samples)
		if want := modelPairings(modelOptions, samples); !slices.Equal(sorted(got), sorted(want)) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestSmallBudgetChangesOnlyTheOrderUntilItIsFull(t *testing.T) {
	overtook, timedOut := 0, 0
	property.Check(t, func(t *rapid.T) {
		o, samples := modelOptions, drawSamples(t, []int64{0, 1, 1, 2, 5})
		o.MemoryBudget = rapid.IntRange(1, 60).Draw(t, "budget") * (entryCost + 30)
		got, stats := match(o, samples)
		want := modelPairings(o, samples)
		if stats.EarlyTimeouts == 0 && !slices.Equal(sorted(got), sorted(want)) {
			t.Fatalf("got %v, want %v", got, want)
		}
		seen := make([]int, len(samples)+1)
		for _, p := range got {
			seen[p.query]++
			seen[p.response]++
		}
		if slices.Min(seen[1:]) != 1 || slices.Max(seen[1:]) != 1 {
			t.Fatalf("times that each message left: %v", seen[1:])
		}
		if stats.EarlyTimeouts > 0 {
			timedOut++
		} else if !slices.Equal(got, want) {
			overtook++
		}
	})
	if overtook == 0 || timedOut == 0 {
		t.Errorf("%d runs overtook and %d timed out early; want some of each", overtook, timedOut)
	}
}
