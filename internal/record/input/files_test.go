package input

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
	"github.com/pierrec/lz4/v4"
	"pgregory.net/rapid"

	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
	"github.com/dnscapd/dnscapd/internal/testkit/property"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

// An entry of the test files is its time, in milliseconds. Its data ends in that number.
func entry(at int) (time.Time, []byte) {
	query := packets.Query(1, "a.example.", dns.TypeA)
	return packets.Start.Add(time.Duration(at) * time.Millisecond), slices.Concat(query, make([]byte, 300), packets.U32(uint32(at)))
}

func pcapOf(times ...int) []byte {
	var c packets.Capture
	for _, at := range times {
		t, data := entry(at)
		c.Records = append(c.Records, packets.Record{Time: t, Data: data})
	}
	return c.Pcap()
}

func dnstapOf(times ...int) []byte {
	file := packets.DnstapStart()
	for _, at := range times {
		t, data := entry(at)
		file = append(file, packets.Dnstap(t, packets.Client4, packets.Server4, data)...)
	}
	return file
}

// every returns count times from first on, step apart.
func every(first, step, count int) (times []int) {
	for i := range count {
		times = append(times, first+i*step)
	}
	return times
}

func writeAll(t testing.TB, contents ...[]byte) (paths []string) {
	dir := t.TempDir()
	for i, content := range contents {
		paths = append(paths, stored.Write(t, dir, fmt.Sprint(i), content))
	}
	return paths
}

func open(t testing.TB, paths ...string) *Files {
	t.Helper()
	s, err := Open(paths)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// readAll returns the times of all entries, and calls between after each batch.
func readAll(t testing.TB, s *Files, between func()) (times []int, err error) {
	t.Helper()
	for b := newBatch(); err == nil; between() {
		err = s.Read(b.frames, b.records)
		var data [][]byte
		for _, f := range b.frames.Frames {
			data = append(data, f.Data)
		}
		for _, m := range b.records.Messages {
			data = append(data, m.Data)
		}
		for i := range data {
			at := int(time.Duration(b.time(i) - packets.Start.UnixNano()).Milliseconds())
			if _, want := entry(at); !bytes.Equal(data[i], want) || int(b.records.Records) != len(b.records.Messages) {
				t.Fatalf("the entry at %d has the wrong data, or its batch the wrong count", at)
			}
			times = append(times, at)
		}
	}
	return times, err
}

func expectTimes(t testing.TB, s *Files, want ...int) {
	t.Helper()
	if got, err := readAll(t, s, func() {}); !errors.Is(err, io.EOF) || !slices.Equal(got, want) {
		t.Fatalf("got %v and %v, want %v", got, err, want)
	}
}

func TestFilesAreMergedByTime(t *testing.T) {
	property.Check(t, func(rt *rapid.T) {
		var contents [][]byte
		var want []int
		for range rapid.IntRange(1, 5).Draw(rt, "files") {
			times := every(rapid.IntRange(0, 3000).Draw(rt, "first"), rapid.IntRange(0, 9).Draw(rt, "step"), rapid.IntRange(0, 400).Draw(rt, "count"))
			encode := pcapOf
			if rapid.Bool().Draw(rt, "dnstap") {
				encode = dnstapOf
			}
			contents, want = append(contents, encode(times...)), append(want, times...)
		}
		got, err := readAll(t, open(t, writeAll(t, contents...)...), func() {})
		if slices.Sort(want); !errors.Is(err, io.EOF) || !slices.Equal(got, want) {
			rt.Fatalf("got %v and %v, want %v", got, err, want)
		}
	})
}

func TestStrayTimeHoldsNothingBack(t *testing.T) {
	const stray, count = 1 << 30, 400
	for _, at := range append(every(0, 1, 15), every(170, 1, 30)...) {
		got, _ := readAll(t, open(t, writeAll(t, pcapOf(every(0, 2, count)...), pcapOf(slices.Insert(every(1, 2, count), at, stray)...))...), func() {})
		if i := slices.Index(got, stray); i < 0 || !slices.Equal(slices.Delete(got, i, i+1), every(0, 1, 2*count)) {
			t.Fatalf("with a stray time at %d: got %v", at, got)
		}
	}
}

func TestConcatenatedAndLZ4(t *testing.T) {
	packed := func(content []byte) []byte {
		var file bytes.Buffer
		w := lz4.NewWriter(&file)
		if _, err := w.Write(content); err != nil || w.Close() != nil {
			t.Fatal("lz4 failed")
		}
		return file.Bytes()
	}
	expectTimes(t, open(t, writeAll(t,
		slices.Concat(dnstapOf(1, 3), dnstapOf(5, 7)),
		slices.Concat(packed(pcapOf(2, 4)), packed(pcapOf(6, 8))),
	)...), every(1, 1, 8)...)
}

func TestManyFilesThatOverlap(t *testing.T) {
	const files, each = 200, 30
	t.Setenv("TMPDIR", t.TempDir())
	encoder, err := compression.NewEncoder(compression.Zstd, 0)
	if err != nil {
		t.Fatal(err)
	}
	var contents [][]byte
	for i := range files {
		content := pcapOf(every(i, files, each)...)
		if i%2 == 1 {
			content, _ = encoder.Append(nil, content)
		}
		contents = append(contents, content)
	}
	s := open(t, writeAll(t, contents...)...)
	spilled := false
	got, err := readAll(t, s, func() {
		descriptors, memory := 0, 0
		for _, c := range s.merger.queue {
			if d, ok := c.raw.(*diskFile); ok && d.file != nil {
				descriptors++
			}
			if c.content != nil {
				memory += c.memory
			}
		}
		if descriptors > maxDescriptors || memory > decompressorMemory {
			t.Fatalf("%d files are open, and their decompressors take %d bytes", descriptors, memory)
		}
		spilled = spilled || s.merger.spill.size > 0
	})
	if !errors.Is(err, io.EOF) || !slices.Equal(got, every(0, 1, files*each)) {
		t.Errorf("got %d entries, not all in order, and %v", len(got), err)
	}
	if left, _ := os.ReadDir(os.TempDir()); !spilled || s.merger.spill.file != nil || len(left) > 0 {
		t.Errorf("the temporary file was used: %v; left behind: %v", spilled, left)
	}
}

func TestStreamIsMergedWithFiles(t *testing.T) {
	s := open(t, writeAll(t, pcapOf(1, 3))...)
	if err := s.add(&file{name: "pipe", raw: io.NopCloser(bytes.NewReader(pcapOf(2, 4)))}); err != nil {
		t.Fatal(err)
	}
	expectTimes(t, s, 1, 2, 3, 4)
}

func TestDamageEndsOnlyItsFile(t *testing.T) {
	cut := pcapOf(3, 6)
	paths := writeAll(t, append(pcapOf(1), make([]byte, 99)...), pcapOf(2, 4), cut[:len(cut)-1])
	s := open(t, paths...)
	got, err := readAll(t, s, func() {})
	if !slices.Equal(got, []int{1, 2, 3, 4}) || !strings.Contains(err.Error(), paths[0]+": damaged at byte") ||
		!strings.Contains(fmt.Sprint(s.Warnings()), paths[2]+": cut short") {
		t.Errorf("got %v, %v and %q", got, err, s.Warnings())
	}
}

func TestCopyOfAFileIsNamed(t *testing.T) {
	paths := writeAll(t, pcapOf(1, 2, 3), pcapOf(1, 4), pcapOf(), pcapOf(), pcapOf(1, 2))
	s := open(t, paths...)
	expectTimes(t, s, 1, 1, 1, 2, 2, 3, 4)
	want := fmt.Sprintf("%q begins as %q does", paths[4], paths[0])
	if got := s.Warnings(); len(got) != 1 || !strings.HasPrefix(got[0], want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestEmptyFiles(t *testing.T) {
	paths := writeAll(t, nil, []byte("\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\x03"), pcapOf(1))
	s := open(t, paths...)
	expectTimes(t, s, 1)
	if w := s.Warnings(); len(w) != 2 || !strings.Contains(w[0], "empty") {
		t.Errorf("got the warnings %q", w)
	}
	if _, err := Open(paths[:2]); !errors.Is(err, errEmpty) {
		t.Errorf("with only empty files, got %v", err)
	}
}

func TestDirectory(t *testing.T) {
	dir := t.TempDir()
	if _, err := Open([]string{dir}); err == nil {
		t.Error("an empty directory was accepted")
	}
	stored.Write(t, dir, "a/late", pcapOf(3, 4))
	stored.Write(t, dir, ".hidden", pcapOf(9))
	stored.Write(t, dir, "notes.txt", []byte("These were taken on Monday."))
	if err := os.Symlink(stored.Write(t, dir, "b", dnstapOf(1, 2)), filepath.Join(dir, "latest")); err != nil {
		t.Fatal(err)
	}
	s := open(t, dir)
	expectTimes(t, s, 1, 2, 3, 4)
	if w := s.Warnings(); len(w) != 1 || !strings.Contains(w[0], "notes.txt") {
		t.Errorf("got the warnings %q", w)
	}
}
