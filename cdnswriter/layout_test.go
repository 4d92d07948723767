package cdnswriter

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestLayoutEqualsAComparisonSort(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var o order
	var s sorter
	for range 200 {
		entries, mostUses, keyBits := random.IntN(1500), 1+random.Uint32N(1<<random.IntN(14)), random.Uint64()&random.Uint64()
		o.reset(entries)
		keys := make([]uint64, entries+1)
		var want []ref
		for r := range ref(entries) {
			o.uses[r+1], keys[r+1] = 1+random.Uint32N(mostUses), random.Uint64()&keyBits
			want = append(want, r+1)
		}
		slices.SortStableFunc(want, func(a, b ref) int { return cmp.Compare(o.uses[b], o.uses[a]) })
		mostUsed := 0
		for mostUsed < min(entries, shortIndexes) && o.uses[want[mostUsed]] > 1 {
			mostUsed++
		}
		slices.SortFunc(want[mostUsed:], func(a, b ref) int { return cmp.Or(cmp.Compare(keys[a], keys[b]), cmp.Compare(a, b)) })
		if o.arrange(&s, keys); !slices.Equal(o.refs, want) {
			t.Fatalf("got %v, want %v", o.refs, want)
		}
	}
}

func TestANamesKeyIsItsOwn(t *testing.T) {
	for name, want := range map[string]uint64{"": 0, "\x01\x02": 0x0201 << 48, "\x09\x01\x02\x03\x04\x05\x06\x07\x08": 0x0807060504030201} {
		for _, before := range []string{"", "a", "an earlier entry"} {
			if got := nameKey([]byte(before+name+"later"), uint32(len(before)), uint32(len(before+name))); got != want {
				t.Errorf("%q after %q has the key %x, want %x", name, before, got, want)
			}
		}
	}
}
