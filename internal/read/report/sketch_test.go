package report

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/internal/testkit/property"
)

func TestDistinct(t *testing.T) {
	random := rand.NewPCG(1, 2)
	for _, n := range []float64{0, 1, 10, maxExact, maxExact + 1, 1e3, 1e4, 2e4, 1e6} {
		var halves [2]distinct
		for i := range int(n) {
			hash := random.Uint64()
			halves[0].add(hash)
			halves[i%2].add(hash)
		}
		halves[1].merge(&halves[0])
		got, exact := halves[1].count(math.MaxUint64)
		if exact != (n <= maxExact) || exact && float64(got) != n || math.Abs(float64(got)-n) > 0.05*n {
			t.Errorf("%v counted as %v; exact: %v", n, got, exact)
		}
	}
}

func TestRecentNames(t *testing.T) {
	const n = 500000
	recent := new(recentNames)
	for round, want := range []int{n, 0} {
		random, fresh := rand.NewPCG(1, 2), 0
		for range n {
			if recent.add(random.Uint64()) {
				fresh++
			}
		}
		if math.Abs(float64(fresh-want)) > 0.02*n {
			t.Errorf("round %d: %d names are new", round, fresh)
		}
	}
}

func TestQuantiles(t *testing.T) {
	property.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.Int64Range(1e3, 6e10), 1, -1).Draw(t, "nanoseconds")
		var d delays
		for _, v := range values {
			d[delayBucket(time.Duration(v))]++
		}
		if got, want := d.quantile(0.5), float64(median(values))/1e9; math.Abs(got/want-1) > 0.05 {
			t.Errorf("the median is %v, want %v", got, want)
		}
	})
}

func TestTimelineIsBoundedAndFair(t *testing.T) {
	const n = 100000
	line, random := newTimeline(), rand.New(rand.NewPCG(1, 2))
	for i := range n {
		// The first fifth are of type 1, and come within a second.
		q, at := query{qtype: 1, hasType: true}, random.Int64N(second)
		if i >= n/5 {
			q.qtype, at = 2, random.Int64N(200*365*day)
		}
		b := line.binAt(at)
		b.count(new(observation), false)
		q.level = uint8(bits.TrailingZeros64(random.Uint64()))
		b.sample.keep(q)
	}
	bins := line.finish().bins
	if len(bins) > maxBins || sum(bins).queries != n || slices.ContainsFunc(bins, func(b *bin) bool { return len(b.sample.queries) > maxSample }) {
		t.Errorf("%d bins hold %d queries", len(bins), sum(bins).queries)
	}
	if p := newProfile(bins, nil); math.Abs(p.shares[trait{byType, "A"}].all-0.2) > p.margin || p.margin > 0.05 {
		t.Errorf("a fifth is estimated as %v ± %v", p.shares[trait{byType, "A"}].all, p.margin)
	}
}
