package traffic

import (
	"slices"
	"testing"
	"time"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/archive"
)

func TestWarnings(t *testing.T) {
	hours := func(start, end int64) Span { return Span{start * int64(time.Hour), end * int64(time.Hour)} }
	c := &Coverage{needs: cdns.QuerySize, hosts: map[string]*host{}}
	add := func(host string, period Span, drops uint64, hints cdns.Fields) {
		p := &cdns.Parameters{Storage: cdns.StorageParameters{Hints: hints}, Collection: cdns.CollectionParameters{HostID: host}}
		c.add(&archive.Block{Block: &cdns.Block{Parameters: p, Statistics: cdns.Statistics{Drops: drops}}}, period)
	}
	add("whole", hours(12, 24), 0, cdns.AllFields)
	add("whole", hours(0, 12), 0, cdns.AllFields)
	add("ns", hours(1, 2), 3, cdns.AllFields)
	add("ns", hours(2, 3), 4, cdns.AllFields)
	add("ns", hours(5, 24), 0, cdns.AllFields)
	add("ns", hours(6, 7), 0, cdns.TimeOffset)
	want := []string{
		"host ns: a part day: no data from 1970-01-01T00:00:00Z to 1970-01-01T01:00:00Z",
		"host ns: a gap: no data from 1970-01-01T03:00:00Z to 1970-01-01T05:00:00Z",
		"host ns: files overlap from 1970-01-01T06:00:00Z to 1970-01-01T07:00:00Z, so messages may be counted twice",
		"host ns: 7 packets were dropped from 1970-01-01T01:00:00Z to 1970-01-01T03:00:00Z",
		"host ns: the files do not store query-size from 1970-01-01T06:00:00Z to 1970-01-01T07:00:00Z",
	}
	if got := c.Warnings([]Span{hours(0, 24)}); !slices.Equal(got, want) {
		t.Errorf("%q", got)
	}
}
