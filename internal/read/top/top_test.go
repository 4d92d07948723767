package top

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func fileOf(t *testing.T, exchanges ...stored.Exchange) []byte {
	return stored.Bytes(t, cdnswriter.DefaultOptions(), exchanges...)
}

// blocksOf gives use the blocks of a file with the exchanges.
func blocksOf(t *testing.T, exchanges []stored.Exchange, use func(*archive.Block)) {
	files, err := archive.Open(t.Context(), []string{"-"}, archive.Options{Stdin: bytes.NewReader(fileOf(t, exchanges...))})
	check(t, err)
	for b := range files.Blocks(t.Context(), archive.Request{}) {
		use(b)
	}
}

func repeat(n int, after time.Duration, name string) []stored.Exchange {
	return slices.Repeat([]stored.Exchange{stored.Pair(after, name, dns.TypeA, dns.RcodeSuccess)}, n)
}

// A script is a live source whose clock the test moves.
type script struct {
	t    *testing.T
	play func(*script)

	now      time.Time
	worker   archive.Worker
	progress Progress
	latest   *Snapshot
}

func (*script) End() time.Time { return time.Time{} }

func (s *script) Scan(_ context.Context, _ archive.Request, newWorker func() archive.Worker, progress Progress) error {
	s.worker, s.progress = newWorker(), progress
	s.play(s)
	return nil
}

func (s *script) deliver(after time.Duration, exchanges ...stored.Exchange) {
	s.now = stored.Start.Add(after)
	blocksOf(s.t, exchanges, func(b *archive.Block) {
		s.worker.Process(b)
		check(s.t, s.worker.Deliver(b))
	})
}

func (s *script) catchUp(after time.Duration) (*Snapshot, *Side) {
	s.now = stored.Start.Add(after)
	check(s.t, s.progress.CaughtUp(time.Time{}, time.Time{}))
	return s.latest, s.latest.Sides[0]
}

func watchScript(t *testing.T, play func(*script)) {
	s := &script{t: t, play: play, now: stored.Start}
	view := View{Source: s, Window: time.Minute, clock: func() time.Time { return s.now }}
	check(t, view.Watch(t.Context(), func(latest *Snapshot) { s.latest = latest }))
}

func TestTheWindowSlides(t *testing.T) {
	watchScript(t, func(s *script) {
		s.deliver(32*time.Second, slices.Concat(repeat(30, time.Second, "old.test."), repeat(20, 31*time.Second, "New.test."))...)
		snapshot, side := s.catchUp(33 * time.Second)
		if want := []Row{{Value: "old.test.", Queries: 30}, {Value: "new.test.", Queries: 20}}; !slices.Equal(side.Rankings[Names], want) {
			t.Errorf("names: %v", side.Rankings[Names])
		}
		if history := snapshot.History(side); len(history) != 30 || history[0] != 30 || snapshot.Age(s.now) != "data 2s old" {
			t.Errorf("history %v, %s", history, snapshot.Age(s.now))
		}

		// What comes too late, or from the future, is not counted.
		s.deliver(70*time.Second, slices.Concat(repeat(5, 2*time.Second, "late.test."), repeat(1, 69*time.Second, "new.test."))...)
		s.deliver(70*time.Second, repeat(1, time.Hour, "future.test.")...)
		snapshot, side = s.catchUp(72 * time.Second)
		if want := []Row{{Value: "new.test.", Queries: 21}}; !slices.Equal(side.Rankings[Names], want) || side.Queries != 21 || len(side.Exchanges) != 21 {
			t.Errorf("%d queries, %d exchanges, names %v", side.Queries, len(side.Exchanges), side.Rankings[Names])
		}
		if side.Command != "--since 2026-03-01T12:00:10Z" || len(snapshot.Notes) != 1 || !strings.Contains(snapshot.Notes[0], "future") {
			t.Errorf("command %q, notes %q", side.Command, snapshot.Notes)
		}

		snapshot, side = s.catchUp(3 * time.Minute)
		if side.Queries != 0 || len(side.Rankings[Zones])+len(side.Exchanges)+len(snapshot.Notes) != 0 || !snapshot.To.IsZero() {
			t.Errorf("left in the window: %+v", side)
		}
	})
}

func TestABusyNameStandsOutOfFullSlices(t *testing.T) {
	watchScript(t, func(s *script) {
		for _, after := range []time.Duration{time.Second, 11 * time.Second} {
			exchanges := repeat(500, after, "busy.test.")
			for i := range 2 * maxSliceGroups {
				at := after + time.Duration(i)*100*time.Microsecond // too slow to be sampled
				exchanges = append(exchanges, stored.Pair(at, fmt.Sprintf("%d-%d.flood.test.", after, i), dns.TypeA, dns.RcodeNameError))
			}
			s.deliver(after, exchanges...)
			s.catchUp(after)
		}
		snapshot, side := s.catchUp(12 * time.Second)
		names := side.Rankings[Names]
		if names[0] != (Row{Value: "busy.test.", Queries: 1000}) || snapshot.Count(names[1]) != "≥1" {
			t.Errorf("names: %v", names[:2])
		}
		if side.Burst == nil || side.Burst.Subject != "flood.test." {
			t.Errorf("burst: %+v", side.Burst)
		}
	})
}

func TestItSamplesWhileItCannotKeepUp(t *testing.T) {
	watchScript(t, func(s *script) {
		for after := time.Duration(0); after < 10*time.Second; after += 3 * time.Second {
			s.deliver(after, repeat(2000, after, "a.test.")...)
		}
		snapshot, side := s.catchUp(10 * time.Second)
		row := side.Rankings[Names][0]
		if side.Queries != 8000 || row.Queries < 7000 || row.Queries > 9000 || !strings.HasPrefix(snapshot.Count(row), "≈") {
			t.Errorf("%d queries, and %s in the ranking", side.Queries, snapshot.Count(row))
		}
		if len(snapshot.Notes) != 1 || !strings.Contains(snapshot.Notes[0], "1 query in 4") {
			t.Errorf("notes: %q", snapshot.Notes)
		}
		for _, after := range []time.Duration{11 * time.Second, 12 * time.Second, 13 * time.Second, 100 * time.Second} {
			s.deliver(after, repeat(7, after, "a.test.")...)
			snapshot, side = s.catchUp(after)
		}
		if len(snapshot.Notes) > 0 || side.Rankings[Names][0].Queries != 7 {
			t.Errorf("once it keeps up: notes %q, names %v", snapshot.Notes, side.Rankings[Names])
		}
	})
}

func TestItSamplesAHighRate(t *testing.T) {
	watchScript(t, func(s *script) {
		var slow []stored.Exchange
		for after := time.Duration(0); after < 3*time.Second; after += time.Second {
			slow = append(slow, repeat(maxRanked, after, "a.test.")...)
		}
		// Several hosts deliver the same seconds, and one then has a flood.
		for range 3 {
			s.deliver(3*time.Second, slow...)
			if snapshot, _ := s.catchUp(3 * time.Second); snapshot.Sampling != 1 {
				t.Errorf("at a low rate: 1 query in %d", snapshot.Sampling)
			}
		}
		s.deliver(5*time.Second, slices.Concat(repeat(1, 0, "late.test."), repeat(3*maxRanked, 4*time.Second, "a.test."))...)
		snapshot, side := s.catchUp(5 * time.Second)
		if row := side.Rankings[Names][0]; snapshot.Sampling != 4 || row.Queries > side.Queries || !strings.HasPrefix(snapshot.Count(Row{Missed: 1}), "≈") {
			t.Errorf("in a flood: 1 query in %d, and %d of %d for a name", snapshot.Sampling, row.Queries, side.Queries)
		}
		s.deliver(100*time.Second, repeat(7, 100*time.Second, "a.test.")...)
		if snapshot, side := s.catchUp(100 * time.Second); len(snapshot.Notes) > 0 || side.Rankings[Names][0].Queries != 7 {
			t.Errorf("after the flood: notes %q, names %v", snapshot.Notes, side.Rankings[Names])
		}
	})
}

func TestClosedFilesShowTheirLastWindow(t *testing.T) {
	file := fileOf(t, slices.Concat(repeat(1, 0, "a.test."), repeat(2, 100*time.Second, "b.test."), repeat(4, 130*time.Second, "c.test."))...)
	dir := t.TempDir()
	// No daemon holds this file.
	path := stored.Write(t, dir, "a.cdns.part", file)
	check(t, os.Chtimes(path, stored.Start, stored.Start))
	for _, c := range []struct {
		window       time.Duration
		since, until time.Time
		want         uint64
	}{
		{window: time.Minute, want: 6},
		{window: time.Second, want: 4},
		{window: time.Minute, until: stored.Start.Add(130 * time.Second), want: 2},
		{since: stored.Start, want: 7},
	} {
		source, err := OpenFiles(t.Context(), []string{dir}, c.until)
		check(t, err)
		view := View{Source: source, Window: c.window}
		view.Selection.Since, view.Selection.Until = c.since, c.until
		snapshot, err := view.Once(t.Context())
		check(t, err)
		if got := snapshot.Sides[0].Queries; got != c.want || snapshot.Live {
			t.Errorf("%+v: %d queries, live %v", c, got, snapshot.Live)
		}
	}
}

func TestADirectoryWithoutADaemonSaysSo(t *testing.T) {
	dir := t.TempDir()
	file := stored.Write(t, dir, "a.cdns", fileOf(t, repeat(1, 0, "a.test.")...))
	for _, c := range []struct {
		path  string
		until time.Time
		want  bool
	}{{path: dir, want: true}, {path: file}, {path: dir, until: stored.Start.Add(time.Second)}} {
		source, err := OpenFiles(t.Context(), []string{c.path}, c.until)
		check(t, err)
		snapshot, err := View{Source: source, Window: time.Minute}.Once(t.Context())
		check(t, err)
		if said := strings.Contains(strings.Join(snapshot.Notes, "|"), "no daemon"); said != c.want {
			t.Errorf("%+v: notes %q", c, snapshot.Notes)
		}
	}
}

func TestPrefixesGiveNoCountOfClients(t *testing.T) {
	options := cdnswriter.DefaultOptions()
	options.Parameters.Storage.ClientPrefixIPv4 = 16
	file := stored.Write(t, t.TempDir(), "a.cdns", stored.Bytes(t, options, repeat(2, 0, "a.test.")...))
	source, err := OpenFiles(t.Context(), []string{file}, time.Time{})
	check(t, err)
	snapshot, err := View{Source: source, Window: time.Minute}.Once(t.Context())
	check(t, err)
	var text strings.Builder
	check(t, snapshot.WriteText(&text))
	if !strings.Contains(text.String(), "Distinct  names 1, networks 1\n") {
		t.Errorf("it printed:\n%s", &text)
	}
}

func TestALongWindowLeavesTheRateAsItIs(t *testing.T) {
	file := stored.Write(t, t.TempDir(), "a.cdns", fileOf(t, slices.Concat(repeat(50, 0, "a.test."), repeat(50, 10*time.Second, "a.test."))...))
	source, err := OpenFiles(t.Context(), []string{file}, time.Time{})
	check(t, err)
	for _, window := range []time.Duration{time.Minute, 24 * time.Hour} {
		snapshot, err := View{Source: source, Window: window}.Once(t.Context())
		check(t, err)
		if rate := snapshot.Sides[0].Rate; rate < 9.9 || rate > 10.1 {
			t.Errorf("in a window of %v, 100 queries in 10 seconds are %v a second", window, rate)
		}
	}
}

func TestMemoryIsBoundedAndSaysSo(t *testing.T) {
	memory, err := NewMemory(time.Minute)
	check(t, err)
	memory.limit = 1
	now := time.Since(stored.Start) - time.Second
	for _, name := range []string{"evicted.test.", "kept.test."} {
		blocksOf(t, repeat(3, now, name), func(b *archive.Block) { memory.Add(b.File.Header, b.Raw()) })
	}
	fmt.Fprintln(memory, "a warning \x1b[2J")
	memory.Close()
	snapshot, err := View{Source: memory, Window: time.Hour}.Once(t.Context())
	check(t, err)
	if names := snapshot.Sides[0].Rankings[Names]; !slices.Equal(names, []Row{{Value: "kept.test.", Queries: 3}}) {
		t.Errorf("names: %v", names)
	}
	if notes := strings.Join(snapshot.Notes, "|"); !strings.HasPrefix(notes, "a warning \uFFFD[2J|memory holds only") {
		t.Errorf("notes: %q", notes)
	}
}

func TestALiveViewLeavesOldFilesUnread(t *testing.T) {
	dir := t.TempDir()
	stored.Write(t, dir, "new.cdns", fileOf(t, repeat(2, time.Since(stored.Start), "a.test.")...))
	check(t, os.Chtimes(stored.Write(t, dir, "old.cdns", []byte("Reading this would be a fault.")), stored.Start, stored.Start))
	snapshot, err := View{Source: &Files{paths: []string{dir}}, Window: time.Hour}.Once(t.Context())
	check(t, err)
	if snapshot.Sides[0].Queries != 2 || len(snapshot.Notes) > 0 {
		t.Errorf("%d queries, notes %q", snapshot.Sides[0].Queries, snapshot.Notes)
	}
}
