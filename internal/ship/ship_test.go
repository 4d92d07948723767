package ship

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

// A sink is a destination that notes the names that it takes.
type sink struct {
	place  string
	before func(name string) error // may be nil
	names  []string
}

func (s *sink) String() string { return s.place }

func (s *sink) Deliver(_ context.Context, _ *File, name string) error {
	if s.before != nil {
		if err := s.before(name); err != nil {
			return err
		}
	}
	s.names = append(s.names, name)
	return nil
}

func refuse(string) error { return errors.New("refused") }

// A bench is a directory with one destination.
type bench struct {
	*testing.T
	sink
	options Options
}

func newBench(t *testing.T) *bench {
	b := &bench{T: t}
	b.options = Options{Directory: t.TempDir(), Log: slog.New(slog.DiscardHandler), Routes: []Route{{"sink", &b.sink, new(Progress)}}}
	b.nameFiles("{host}.cdns")
	return b
}

// nameFiles sets the file_name of the daemon, whose host is a.
func (b *bench) nameFiles(fileName string) {
	var err error
	b.options.Own, err = files.NewPattern(b.options.Directory, fileName, "a")
	b.must(err)
}

func (b *bench) must(err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

func (b *bench) path(name string) string { return filepath.Join(b.options.Directory, name) }

// content differs for each number.
func (b *bench) content(number int, packed ...compression.Format) []byte {
	data := stored.Bytes(b, cdnswriter.DefaultOptions(), stored.Pair(0, fmt.Sprint(number, ".example."), dns.TypeA, 0))
	for _, format := range packed {
		encoder, err := compression.NewEncoder(format, 0)
		b.must(err)
		data, err = encoder.Append(nil, data)
		b.must(err)
	}
	return data
}

// write makes a file that was last written that many seconds after a fixed time.
func (b *bench) write(name string, second int, data []byte) {
	at := stored.Start.Add(time.Duration(second) * time.Second)
	b.must(os.Chtimes(stored.Write(b, b.options.Directory, name, data), at, at))
}

func (b *bench) open() *Shipper {
	b.Helper()
	s, err := Open(b.options)
	b.must(err)
	b.Cleanup(s.Close)
	return s
}

// pass is one run of --once, which must deliver exactly these names.
func (b *bench) pass(succeeds bool, want ...string) Stats {
	b.Helper()
	s := b.open()
	defer s.Close()
	b.names = nil
	if err := s.Once(b.Context()); succeeds != (err == nil) || !slices.Equal(b.names, want) {
		b.Fatalf("delivered %q, want %q; error: %v", b.names, want, err)
	}
	_, stats := s.Stats()
	return stats[0]
}

func (b *bench) wantExists(name string, want bool) {
	b.Helper()
	if _, err := os.Lstat(b.path(name)); want != (err == nil) {
		b.Errorf("%s: %v", name, err)
	}
}

func TestWhichFiles(t *testing.T) {
	b := newBench(t)
	b.nameFiles("%Y.cbor")
	want := []string{"z.cdns", "2026/a.cdns.zst", "2026.cbor.gz", "a \"\n\xff.cdns"}
	for i, name := range append([]string{"a.cdns.part", "a.cdns.zst.part", ".a.cdns", ".d/a.cdns", "a.pcapng", "a.cbor"}, want...) {
		b.write(name, i, b.content(i))
	}
	b.must(os.Symlink("z.cdns", b.path("link.cdns")))
	b.pass(true, want...)
	b.pass(true)
}

func TestCompressedByHook(t *testing.T) {
	b := newBench(t)
	b.write("a.cdns.zst", 0, b.content(1, compression.Zstd))
	packed := b.content(1, compression.Zstd, compression.Gzip)
	stored.Write(t, b.options.Directory, "a.cdns.zst.gz", packed[:len(packed)/2])
	b.pass(true, "a.cdns.zst")
	b.write("a.cdns.zst.gz", 2, packed)
	b.must(os.Remove(b.path("a.cdns.zst")))
	b.pass(true)
}

func TestDifferentFilesOfOneStem(t *testing.T) {
	b := newBench(t)
	b.write("day.cdns.gz", 0, b.content(1, compression.Gzip))
	b.write("day.cdns.zst", 1, b.content(2, compression.Zstd))
	b.pass(true, "day.cdns.gz", "day.cdns.zst")

	// One is compressed again, one is copied, and a third is new.
	b.must(os.Remove(b.path("day.cdns.zst")))
	b.write("day.cdns.zst.xz", 2, b.content(2, compression.Zstd, compression.XZ))
	b.write("day.cdns", 3, b.content(1))
	b.write("day.cdns.xz", 4, b.content(3, compression.XZ))
	b.pass(true, "day.cdns.xz")
	b.pass(true)
}

func TestLossBesideAFileOfTheSameStemIsCounted(t *testing.T) {
	b := newBench(t)
	b.write("day.cdns.gz", 0, b.content(1))
	b.write("day.cdns.zst", 1, b.content(2))
	b.before = refuse
	b.pass(false)
	b.must(os.Remove(b.path("day.cdns.gz")))
	b.before = nil
	if stats := b.pass(true, "day.cdns.zst"); stats.Deleted != 1 {
		t.Errorf("%+v", stats)
	}
}

func TestHookOutputIsDeliveredOnceOrReportedAsDamaged(t *testing.T) {
	b := newBench(t)
	packed := b.content(1, compression.Gzip)
	b.write("a.cdns", 0, b.content(1))
	stored.Write(t, b.options.Directory, "a.cdns.gz", packed[:10])
	s := b.open()
	b.must(s.Once(t.Context()))
	stored.Write(t, b.options.Directory, "a.cdns.gz", packed)
	b.must(os.Remove(b.path("a.cdns")))
	s.options.Delete = true
	b.must(s.Once(t.Context()))
	b.wantExists("a.cdns.gz", false)
	if !slices.Equal(b.names, []string{"a.cdns"}) {
		t.Errorf("delivered %q", b.names)
	}
	s.Close()

	// No hook is at work on a file that has not been written for long.
	b.write("b.cdns", 0, b.content(2))
	b.write("b.cdns.gz", 1, packed[:10])
	if stats := b.pass(false, "b.cdns"); stats.DamagedFiles != 1 {
		t.Errorf("%+v", stats)
	}
}

func TestDeleteTakesOnlyTheDaemonsFiles(t *testing.T) {
	b := newBench(t)
	b.options.Delete = true
	b.nameFiles("fixed/%Y/{host}.cdns")
	names := []string{"fixed/2025/a.cdns.zst", "fixed/2026/b.cdns", "mine/a.cdns", "a.cdns"}
	for i, name := range names {
		b.write(name, i, b.content(i))
	}
	b.pass(true, names...)
	b.wantExists("fixed/2025", false)
	for _, name := range names[1:] {
		b.wantExists(name, true)
	}
}

func TestDeleteSparesAFileThatChangedAfterDelivery(t *testing.T) {
	b := newBench(t)
	b.write("a.cdns", 0, b.content(1))
	b.pass(true, "a.cdns")
	s := b.open()
	found, err := s.directory.listOnce()
	b.must(err)

	// The change falls between the listing and the removal.
	b.write("a.cdns", 1, b.content(2))
	b.must(s.removeIfDue(found["a.cdns"][0], time.Now()))
	b.wantExists("a.cdns", true)

	// It is listed, but the ledger has yet to hear of it.
	found, err = s.directory.listOnce()
	b.must(err)
	b.must(s.removeIfDue(found["a.cdns"][0], time.Now()))
	b.wantExists("a.cdns", true)
}

func TestDeleteWaitsForEveryDestination(t *testing.T) {
	b := newBench(t)
	other := &sink{before: refuse}
	b.options.Delete, b.options.Routes = true, append(b.options.Routes, Route{"other", other, new(Progress)})
	b.write("a.cdns", 0, b.content(1))
	b.pass(false, "a.cdns")
	b.wantExists("a.cdns", true)
	other.before = nil
	b.pass(true)
	b.wantExists("a.cdns", false)
}

func TestDeleteWaitsForAHookThatIsToRunAgain(t *testing.T) {
	b := newBench(t)
	b.options.Delete = true
	b.write("a.cdns", 0, b.content(1))
	b.write(files.HookMarker.Of("a.cdns"), 0, nil)
	b.pass(true, "a.cdns")
	b.wantExists("a.cdns", true)
}

func TestPartialListingForgetsNothing(t *testing.T) {
	b := newBench(t)
	b.write("a.cdns", 0, b.content(1))
	b.pass(true, "a.cdns")
	s := b.open()
	_, err := s.uploaders[0].backlog.update(listing{}, false, time.Now())
	b.must(err)
	s.Close()
	b.pass(true)
}

func TestRepeatKeepsItsName(t *testing.T) {
	b := newBench(t)
	b.write("a.cdns", 0, b.content(1))
	b.before = refuse
	if stats := b.pass(false); stats.Errors != 1 || stats.BacklogBytes != int64(len(b.content(1))) || !stats.BacklogOldest.Equal(stored.Start) {
		t.Errorf("%+v", stats)
	}
	b.before = nil
	b.write("a.cdns.xz", 1, b.content(1, compression.XZ))
	b.must(os.Remove(b.path("a.cdns")))
	if stats := b.pass(true, "a.cdns"); stats.Deleted != 0 || stats.BacklogFiles != 0 {
		t.Errorf("%+v", stats)
	}
}

func TestFilesChangeDuringPass(t *testing.T) {
	b := newBench(t)
	for i, name := range []string{"a.cdns", "b.cdns", "c.cdns"} {
		b.write(name, i, b.content(i))
	}
	b.before = func(string) error {
		b.before = nil
		return errors.Join(os.Remove(b.path("a.cdns")), os.Remove(b.path("b.cdns")), os.Rename(b.path("c.cdns"), b.path("c.cdns.gz")))
	}
	if stats := b.pass(true, "a.cdns", "c.cdns.gz"); stats.Deleted != 1 || stats.Errors != 0 {
		t.Errorf("%+v", stats)
	}
	if stats := b.pass(true); stats.Deleted != 0 {
		t.Error("a deleted file was counted again")
	}
}

func TestNameUsedAgain(t *testing.T) {
	b := newBench(t)
	b.write("a.cdns", 0, b.content(1))
	b.pass(true, "a.cdns")
	b.write("a.cdns", 1, b.content(2))
	b.options.Delete, b.before = true, refuse
	b.pass(false)
	b.before = nil
	b.pass(true, "a.cdns")
	b.wantExists("a.cdns", false)
}

func TestDamagedFileIsKeptUntilRepaired(t *testing.T) {
	b := newBench(t)
	b.options.Delete = true
	b.nameFiles("%Y/%m/{host}.cdns")
	whole := b.content(1)
	b.write("2025/12/a.cdns", 0, whole[:len(whole)-1])
	b.write("empty.cdns", 0, nil)
	b.write("2026/01/a.cdns", 1, b.content(2))
	if first, second := b.pass(false, "2026/01/a.cdns"), b.pass(false); first.Damaged != 2 || second.Damaged != 0 || second.DamagedFiles != 2 {
		t.Errorf("%+v\n%+v", first, second)
	}
	b.wantExists("2026", false)
	b.must(os.Remove(b.path("empty.cdns")))
	b.write("2025/12/a.cdns", 2, whole)
	b.pass(true, "2025/12/a.cdns")
}

func TestHookIsLeftItsFile(t *testing.T) {
	b := newBench(t)
	b.options.Delete, b.options.DeleteAfter = true, time.Hour
	stored.Write(t, b.options.Directory, "a.cdns", b.content(1))
	b.pass(true, "a.cdns")
	b.wantExists("a.cdns", true)
	b.must(b.open().scan(time.Now().Add(2 * time.Hour)))
	b.wantExists("a.cdns", false)
}

func TestNewDestinationGetsEverything(t *testing.T) {
	b := newBench(t)
	b.write("a.cdns", 0, b.content(1))
	b.pass(true, "a.cdns")
	b.place, b.options.Delete = "elsewhere", true
	b.pass(true, "a.cdns")
}

func TestRefusedFileHoldsNoOtherUp(t *testing.T) {
	b := newBench(t)
	b.write("a.cdns", 0, b.content(1))
	b.write("b.cdns", 1, b.content(2))
	b.before = func(name string) error {
		if name == "a.cdns" {
			return refuse(name)
		}
		return nil
	}
	b.pass(false, "b.cdns")
}

func TestPausesGrowToALimit(t *testing.T) {
	for failures, most := range map[int]time.Duration{1: time.Second, 3: 4 * time.Second, 7: time.Minute, 1 << 20: time.Minute} {
		if pause := pauseAfter(failures); pause < most/2 || pause > most {
			t.Errorf("%v after %d failures", pause, failures)
		}
	}
}

func TestStuckOnlyDuringWork(t *testing.T) {
	b := newBench(t)
	b.write("a.cdns", 0, b.content(1))
	s, later := b.open(), time.Now().Add(time.Hour)
	var during error
	b.before = func(string) error {
		during = s.Stuck(later)
		return s.Stuck(time.Now())
	}
	b.must(s.Once(t.Context()))
	if during == nil || s.Stuck(later) != nil {
		t.Errorf("an hour into a delivery: %v; an hour after: %v", during, s.Stuck(later))
	}
}

func TestDirectoryThatIsAwayLosesNothing(t *testing.T) {
	b := newBench(t)
	b.write("a.cdns", 0, b.content(1))
	s, away := b.open(), filepath.Join(t.TempDir(), "away")
	b.must(os.Rename(b.options.Directory, away))
	b.must(s.scan(time.Now()))
	if directory, stats := s.Stats(); s.Health() == nil || directory.Errors != 1 || stats[0].Deleted != 0 {
		t.Errorf("%+v %+v", directory, stats)
	}
	b.must(os.Rename(away, b.options.Directory))
	if _, err := Open(b.options); !errors.Is(err, errTaken) {
		t.Error("a second shipper:", err)
	}
	b.must(errors.Join(s.Once(t.Context()), s.Health()))
}

func TestLedgerIsBoundedAndSurvivesTears(t *testing.T) {
	b := newBench(t)
	path := b.path("ledger")
	l, _, err := openLedger(path, "d")
	b.must(err)
	kept := delivery{delivered, fileInfo{"kept.cdns", 1, -2}, attempt{1 << 63, "as", true}}
	b.must(l.save(kept))
	for i := range 3 * slack {
		f := fileInfo{name: fmt.Sprint(i)}
		b.must(l.save(delivery{state: waiting, fileInfo: f}, delivery{state: gone, fileInfo: f}))
	}
	content, err := os.ReadFile(path)
	b.must(err)
	if lines := bytes.Count(content, []byte("\n")); lines > slack+3 {
		t.Errorf("%d lines for one entry", lines)
	}
	torn := delivery{state: delivered, fileInfo: fileInfo{name: "torn"}}.appendTo(content)
	b.must(os.WriteFile(path, torn[:len(torn)-2], 0o600))
	if l, _, err = openLedger(path, "d"); err != nil || !slices.Equal(slices.Collect(l.all()), []delivery{kept}) {
		t.Error(l, err)
	}
}

func FuzzDelivery(f *testing.F) {
	f.Add("delivered \"a\" 1 2 ff \"a\" true\n", int64(-1), uint64(1<<63))
	f.Fuzz(func(t *testing.T, text string, n int64, id uint64) {
		if _, ok := parseDelivery([]byte(text)); ok && !strings.HasSuffix(text, "\n") {
			t.Errorf("%q was taken for a whole line", text)
		}
		want := delivery{waiting, fileInfo{text, n, n}, attempt{FileID(id), text, n > 0}}
		line := want.appendTo(nil)
		if got, ok := parseDelivery(line); !ok || got != want || bytes.Count(line, []byte("\n")) != 1 {
			t.Errorf("%q is read as %+v", line, got)
		}
	})
}
