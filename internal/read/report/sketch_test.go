package report

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/testkit/property"
)

func TestRankingKeepsItsBounds(t *testing.T) {
	var r ranking
	truth := map[string]uint64{}
	values := rand.NewZipf(rand.New(rand.NewPCG(1, 2)), 1.01, 1, 1<<40)
	for i := range uint64(8 * maxRanked) {
		// The popular values change, so that some come only after a forgetting.
		value := strconv.FormatUint(values.Uint64()+i/(3*maxRanked)*1e6, 10)
		truth[value]++
		r.add([]byte(value))
	}
	if r.floor == 0 || r.floor > 2*r.total/maxRanked || len(r.entries) > maxRanked {
		t.Fatalf("%d entries above a floor of %d", len(r.entries), r.floor)
	}
	top, others := r.top(tableRows)
	for _, e := range top {
		if n := truth[e.value]; n < e.count || n > e.count+e.missed {
			t.Errorf("%+v really came %d times", e, n)
		}
		delete(truth, e.value)
	}
	for value, n := range truth {
		if n > others {
			t.Errorf("%s came %d times, but the limit is %d", value, n, others)
		}
	}
}

func TestDistinct(t *testing.T) {
	random := rand.NewPCG(1, 2)
	for _, n := range []float64{0, 1, 10, 1e3, 1e4, 2e4, 1e6} {
		var halves [2]distinct
		for i := range int(n) {
			hash := random.Uint64()
			halves[0].add(hash)
			halves[i%2].add(hash)
		}
		if halves[1].merge(&halves[0]); math.Abs(halves[1].estimate()-n) > 0.05*n {
			t.Errorf("%v counted as %v", n, halves[1].estimate())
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
			d.add(time.Duration(v))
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
		b.count(&q)
		b.sample.offer(&q, uint8(bits.TrailingZeros64(random.Uint64())))
	}
	bins := line.finish().bins
	if len(bins) > maxBins || sum(bins).queries != n || slices.ContainsFunc(bins, func(b *bin) bool { return len(b.sample.queries) > maxSample }) {
		t.Errorf("%d bins hold %d queries", len(bins), sum(bins).queries)
	}
	if p := newProfile(bins); math.Abs(p.shares[trait{byType, "A"}].all-0.2) > p.margin || p.margin > 0.05 {
		t.Errorf("a fifth is estimated as %v ± %v", p.shares[trait{byType, "A"}].all, p.margin)
	}
}

func TestZones(t *testing.T) {
	var zones zoneFinder
	for name, want := range map[string]string{
		".": ".", "junk.": "junk.", "a.b.c.d.e.f.g.example.com.": "example.com.", "www.example.co.uk.": "example.co.uk.",
		"example.co.uk.": "example.co.uk.", "x1.blogspot.com.": "blogspot.com.", "a.x1.blogspot.com.": "blogspot.com.",
		"a.b.corp.": "b.corp.", "1.2.0.192.in-addr.arpa.": "192.in-addr.arpa.", `a.b.co\.uk.`: `b.co\.uk.`,
	} {
		wire, err := dnstext.ParseName(name)
		check(t, err)
		if got := byZone.label(string(zones.find(wire))); got != want {
			t.Errorf("the zone of %s is %s, want %s", name, got, want)
		}
	}
}
