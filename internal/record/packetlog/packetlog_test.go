package packetlog

import (
	"errors"
	"io"
	"maps"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/internal/record/clock"
	"github.com/dnscapd/dnscapd/internal/record/spool"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

func TestFilesFollowSteps(t *testing.T) {
	dir := t.TempDir()
	out, err := spool.Open(spool.Options{Directory: dir, FileName: "%H%M.pcapng", Wait: true})
	if err != nil {
		t.Fatal(err)
	}
	start, ethernet := packets.Start.UnixNano(), &capture.Interface{LinkType: capture.LinkEthernet}
	l := Start(out, Options{File: spool.File{Header: Header()}, Interval: time.Minute}, start, func() []capture.InterfaceStats { return nil })
	var c clock.Clock
	for _, after := range []time.Duration{0, -time.Second, time.Hour, -time.Hour} {
		now := start + int64(after)
		if step, stepped := c.Observe(now); stepped {
			l.Step(step)
		}
		l.Advance(now)
		for _, parsed := range []bool{false, true} {
			l.WriteFrame(&capture.Frame{Time: now, Data: make([]byte, 60), Length: 60, Interface: ethernet}, parsed)
		}
	}
	if err := l.Close(t.Context()); err != nil {
		t.Fatal(err)
	}

	paths, _ := filepath.Glob(filepath.Join(dir, "[^.]*"))
	got := map[string]int{}
	for _, path := range paths {
		got[filepath.Base(path)] = countFrames(t, path)
	}
	if want := map[string]int{"1200.pcapng": 2, "1300.pcapng": 1, "1100.pcapng": 1}; !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func countFrames(t *testing.T, path string) (frames int) {
	t.Helper()
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	r, err := capture.NewReader(file)
	for err == nil {
		var b capture.Batch
		err = r.Read(&b)
		frames += len(b.Frames)
	}
	if !errors.Is(err, io.EOF) {
		t.Fatal(err)
	}
	return frames
}
