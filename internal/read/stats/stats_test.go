package stats

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/count"
	"github.com/dnscapd/dnscapd/internal/read/selection"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

func TestApproximateResultsSaySo(t *testing.T) {
	var exchanges []stored.Exchange
	for i := range 200 {
		exchanges = append(exchanges, stored.Pair(0, "busy.example.", dns.TypeA, 0), stored.Pair(0, fmt.Sprint(i, ".example."), dns.TypeA, 0))
	}
	file := stored.Bytes(t, cdnswriter.DefaultOptions(), exchanges...)
	files, err := archive.Open(t.Context(), []string{"-"}, archive.Options{Stdin: bytes.NewReader(file)})
	check(t, err)
	defer files.Close()
	qname := columns.MustNamed("qname")
	groups := count.NewTable(count.Grouping{By: []columns.Column{qname}, MaxGroups: 50})
	values := count.NewTable(count.Grouping{Distinct: &qname, MaxDistinct: 150})
	check(t, count.Scan(t.Context(), files, new(selection.Selection), groups, values))

	var out strings.Builder
	check(t, writeCSV(&out, NewResult(groups, 1)))
	if want := "qname,items,queries,responses,max_missed\nbusy.example.,200,200,200,0\n"; out.String() != want {
		t.Errorf("got %q, want %q", &out, want)
	}
	for table, want := range map[*count.Table]string{groups: "more than 5 of the 400 items", values: "one in 2 was counted"} {
		if got := NewResult(table, 1).Warnings(); len(got) != 1 || !strings.Contains(got[0], want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
