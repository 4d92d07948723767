//go:build linux

package capture

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/internal/testkit/property"
)

// A scriptedRing holds packets with given times, and shows the first few.
type scriptedRing struct {
	times   []int64
	visible int
}

func (s *scriptedRing) next(p *packet) bool {
	if s.visible == 0 {
		return false
	}
	*p = packet{time: s.times[0]}
	s.times, s.visible = s.times[1:], s.visible-1
	return true
}

func (s *scriptedRing) close() {}

func liveOver(rings ...*scriptedRing) *Live {
	l := &Live{devices: devices{0: newDevice(0, "")}}
	for _, ring := range rings {
		l.taps = append(l.taps, &tap{site: site{target: &target{}}, backEnd: ring, backlog: int64(len(ring.times))})
	}
	return l
}

func TestMergeKeepsOrderHoweverBlocksRetire(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		now := time.Unix(1_700_000_000, 0)
		recent := rapid.Int64Range(now.Add(-overdue/2).UnixNano(), now.Add(-2*settleTime).UnixNano())
		var rings []*scriptedRing
		var want, got []int64
		for _, times := range rapid.SliceOfN(rapid.SliceOf(recent), 1, 4).Draw(t, "rings") {
			rings = append(rings, &scriptedRing{times: slices.Sorted(slices.Values(times))})
			want = append(want, times...)
		}
		slices.Sort(want)
		l := liveOver(rings...)
		for passes := 8; passes >= 0; passes-- {
			for _, ring := range rings {
				if passes > 0 {
					ring.visible = rapid.IntRange(ring.visible, len(ring.times)).Draw(t, "visible")
				} else {
					ring.visible = len(ring.times)
				}
			}
			var b Batch
			l.fill(&b, now)
			for _, f := range b.Frames {
				got = append(got, f.Time)
			}
			if len(got) < len(want) && want[len(got)] < b.Clock {
				t.Fatalf("the clock says %d, but a frame of %d is still to come", b.Clock, want[len(got)])
			}
		}
		if !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

func TestMergeGoesOnWhenTheClockStepsBack(t *testing.T) {
	now := time.Now()
	beforeStep, afterStep := now.Add(time.Hour).UnixNano(), now.Add(-time.Minute).UnixNano()
	l := liveOver(&scriptedRing{times: []int64{beforeStep, afterStep}, visible: 2}, &scriptedRing{})
	l.taps[1].through = beforeStep
	var b Batch
	if l.fill(&b, now); len(b.Frames) != 2 || b.Clock > now.UnixNano() {
		t.Errorf("got %d of 2 frames, and a clock of %d at %d", len(b.Frames), b.Clock, now.UnixNano())
	}
}
