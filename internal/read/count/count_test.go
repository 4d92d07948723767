package count

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/selection"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

// zipfFile has a few very common names and many rare ones. The common ones
// change, so that some come only after a table has forgotten.
func zipfFile(t *testing.T) (file []byte, truth map[string]uint64) {
	values, truth := rand.NewZipf(rand.New(rand.NewPCG(1, 2)), 1.1, 1, 1<<30), map[string]uint64{}
	var exchanges []stored.Exchange
	for i := range uint64(12000) {
		name := fmt.Sprintf("%d.%d.example.", values.Uint64(), i/4000)
		exchanges = append(exchanges, stored.Pair(time.Duration(i)*time.Millisecond, name, dns.TypeA, 0))
		truth[name]++
	}
	options := cdnswriter.DefaultOptions()
	options.Parameters.Storage.MaxBlockItems = 200
	return stored.Bytes(t, options, exchanges...), truth
}

func counted(t *testing.T, file []byte, g Grouping) *Table {
	t.Helper()
	files, err := archive.Open(t.Context(), []string{"-"}, archive.Options{Stdin: bytes.NewReader(file)})
	if err != nil {
		t.Fatal(err)
	}
	defer files.Close()
	table := NewTable(g)
	if err := Scan(t.Context(), files, new(selection.Selection), table); err != nil {
		t.Fatal(err)
	}
	return table
}

func lines(r *Ranking) (list []string) {
	for g := range r.Groups() {
		list = append(list, fmt.Sprintf("%d %s %d %d %d", g.Period.Int, g.Values[0].Text, g.Items, g.Distinct, g.Missed))
	}
	return list
}

func TestTables(t *testing.T) {
	file, truth := zipfFile(t)
	qname := columns.MustNamed("qname")
	byName := []columns.Column{qname}

	t.Run("a full table keeps its bounds", func(t *testing.T) {
		const maxGroups = 256
		table := counted(t, file, Grouping{By: byName, MaxGroups: maxGroups})
		if total := table.Total().Items; total != 12000 || table.Floor() == 0 || table.Floor() > 2*total/maxGroups || table.Len() > maxGroups {
			t.Fatalf("%d groups of %d items above a floor of %d", table.Len(), total, table.Floor())
		}
		top, rest := table.Top(10), maps.Clone(truth)
		for g := range top.Groups() {
			name := string(g.Values[0].Text)
			if n := rest[name]; n < g.Items || n > g.Items+g.Missed {
				t.Errorf("%s came %d times, but has %d + %d", name, n, g.Items, g.Missed)
			}
			delete(rest, name)
		}
		if n := slices.Max(slices.Collect(maps.Values(rest))); n > top.Others {
			t.Errorf("a group that is not listed has %d items, but the bound is %d", n, top.Others)
		}
	})

	t.Run("the top is the start of all", func(t *testing.T) {
		table := counted(t, file, Grouping{By: byName})
		all := lines(table.Top(0))
		if len(all) != len(truth) || table.Floor() != 0 {
			t.Fatalf("%d groups, want %d", len(all), len(truth))
		}
		for _, n := range []int{1, 20, 1500} {
			if !slices.Equal(lines(table.Top(n)), all[:n]) {
				t.Errorf("the top %d differ", n)
			}
		}
	})

	t.Run("distinct values are sampled when they are many", func(t *testing.T) {
		table := counted(t, file, Grouping{Distinct: &qname, MaxDistinct: 500})
		want, n := float64(len(truth)), float64(table.DistinctSampling())
		for g := range table.Top(0).Groups() {
			if n == 1 || table.distinct.size > 500 || math.Abs(float64(g.Distinct)-want) > 2*math.Sqrt(n*want) {
				t.Errorf("%v counted as %d, from one in %v", want, g.Distinct, n)
			}
		}
	})

	t.Run("the cores do not matter", func(t *testing.T) {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
		g := Grouping{By: byName, Every: 5 * time.Second, Distinct: new(columns.MustNamed("time")), MaxGroups: 256, MaxDistinct: 500}
		one := lines(counted(t, file, g).Top(0))
		runtime.GOMAXPROCS(6)
		if six := lines(counted(t, file, g).Top(0)); len(one) == 0 || !slices.Equal(one, six) {
			t.Errorf("one core gives %q, and six give %q", one, six)
		}
	})
}

func TestLongKeysAreBounded(t *testing.T) {
	var exchanges []stored.Exchange
	for i := range 100 {
		exchanges = append(exchanges, stored.Pair(0, fmt.Sprint(i, strings.Repeat(`.\000\000\000\000`, 40), "."), dns.TypeA, 0))
	}
	file := stored.Bytes(t, cdnswriter.DefaultOptions(), exchanges...)
	table := counted(t, file, Grouping{By: []columns.Column{columns.MustNamed("qname")}, MaxGroups: 200})
	if size := len(table.groups.keys); table.Floor() == 0 || size > 200*meanKeySize+1024 {
		t.Errorf("%d bytes of keys above a floor of %d", size, table.Floor())
	}
}
