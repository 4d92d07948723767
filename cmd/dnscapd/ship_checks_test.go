//go:build linux

package main

import (
	"io"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/johannesboyne/gofakes3"

	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

// exported returns the header and the sorted rows of a directory's files as CSV.
func (f *fleet) exported(dir string) (header string, rows []string) {
	rows = strings.Split(strings.TrimSpace(output(f.t, "dnscapd", "export", dir, "-o", "-", "--format", "csv", "--geoip", f.geoip)), "\n")
	return rows[0], slices.Sorted(slices.Values(rows[1:]))
}

// fetchBucket returns a directory with the objects, whose keys must fit the pattern.
func (f *fleet) fetchBucket(pattern string) string {
	objects, err := f.bucket.ListBucket("dns", nil, gofakes3.ListBucketPage{})
	if err != nil {
		f.t.Fatal(err)
	}
	fetched := f.t.TempDir()
	for _, listed := range objects.Contents {
		if !regexp.MustCompile(pattern).MatchString(listed.Key) {
			f.t.Error("unexpected key", listed.Key)
		}
		object, err := f.bucket.GetObject("dns", listed.Key, nil)
		if err != nil {
			f.t.Fatal(err)
		}
		data, err := io.ReadAll(object.Contents)
		if err != nil {
			f.t.Fatal(err)
		}
		stored.Write(f.t, fetched, listed.Key, data)
	}
	return fetched
}

func (f *fleet) checkBucket() {
	fetched := f.fetchBucket(`^raw/host=ns\d/date=2026-03-01/\d+_ns\d-[0-9a-f]{16}\.cdns$`)
	_, want := f.exported(f.kept)
	if _, got := f.exported(fetched); len(want) != f.files*itemsInFile || !slices.Equal(got, want) {
		f.t.Errorf("the bucket has %d items, which are not the %d of the files", len(got), len(want))
	}
}

// checkTables compares every cell with the CSV export, and the sums with the cells.
func (f *fleet) checkTables(final string) {
	header, want := f.exported(f.kept)
	columns := strings.TrimPrefix(header, "time,")
	query := f.shards[len(f.shards)-1].query
	// Only a current server has a type for truth values.
	asNumbers := strings.NewReplacer("true", "1", "false", "0")
	table := query("SELECT concat(toString(time), '.', substring(toString(1000000000 + nanosecond), 2, 6)), " + columns +
		" FROM dnscapd.items " + final + " FORMAT CSV")
	got := slices.Sorted(strings.SplitSeq(table, "\n"))
	for i := range got {
		cells := strings.Split(got[i], ",")
		for j, cell := range cells {
			if cells[j] = strings.Trim(cell, `"`); cell == `\N` {
				cells[j] = ""
			}
		}
		cells[0] = strings.Replace(cells[0], " ", "T", 1) + "Z"
		got[i] = asNumbers.Replace(strings.Join(cells, ","))
	}
	for i := range want {
		want[i] = asNumbers.Replace(want[i])
	}
	slices.Sort(got)
	slices.Sort(want)
	if !slices.Equal(got, want) {
		f.t.Errorf("%d rows, which are not the %d of the files; the first are\n%s\n%s", len(got), len(want), got[0], want[0])
	}

	const groups = " GROUP BY m, host, t, v, q, r ORDER BY m, host, t, v, q, r"
	sums := query(`SELECT minute AS m, host, transport AS t, ip_version AS v, qtype AS q, rcode AS r, sum(items), sum(queries),
		sum(responses), sum(query_bytes), sum(response_bytes), sum(delays), sum(delay_sum_ns) FROM dnscapd.items_per_minute ` + final + groups)
	if counted := query(`SELECT toStartOfMinute(time) AS m, host, ifNull(transport, '') AS t, ifNull(ip_version, 0) AS v,
		ifNull(qtype, '') AS q, ifNull(rcode, '') AS r, count(), sum(has_query), sum(has_response), sum(query_size),
		sum(ifNull(response_size, 0)), count(response_delay_ns), sum(ifNull(response_delay_ns, 0)) FROM dnscapd.items ` + final + groups); sums != counted {
		f.t.Errorf("the sums are\n%s\nbut the items add up to\n%s", sums, counted)
	}
	for _, s := range f.shards {
		if s.query("SELECT count() FROM dnscapd.items_local") == "0" {
			f.t.Error("a shard has no rows")
		}
	}
}

func (f *fleet) manual() string {
	manual, err := os.ReadFile("../../docs/fleet.md")
	if err != nil {
		f.t.Fatal(err)
	}
	return string(manual)
}

func (f *fleet) runManualQueries() {
	queries := regexp.MustCompile(`(?ms)^SELECT .*?;$`).FindAllString(f.manual(), -1)
	if len(queries) < 5 {
		f.t.Errorf("the manual has %d queries", len(queries))
	}
	for _, query := range queries {
		if f.shards[0].query(strings.ReplaceAll(query, "now()", "toDateTime('2026-03-01 12:30:00', 'UTC')")) == "" {
			f.t.Error("no rows from", query)
		}
	}
}

func (f *fleet) checkManualHasMetrics(d *liveDaemon) {
	names := func(pattern, text string) []string {
		found := make(map[string]bool)
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
			found[match[1]] = true
		}
		return slices.Sorted(maps.Keys(found))
	}
	_, page := d.get("/metrics")
	if served, listed := names(`(?m)^(dnscapd_ship_\w+)`, page), names("(?m)^\\| `(dnscapd_ship_\\w+)", f.manual()); !slices.Equal(served, listed) {
		f.t.Errorf("served: %v\nin the manual: %v", served, listed)
	}
}
