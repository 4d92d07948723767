//go:build linux

package spool

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"testing"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
	"github.com/dnscapd/dnscapd/pcapngwriter"
)

func salvaged(salvage Salvage, leftover []byte) []byte {
	var file bytes.Buffer
	w, _ := salvage.NewWriter(&file, compression.None) // memory takes all
	for piece := range salvage.Pieces(bytes.NewReader(leftover)) {
		_, _ = w.Write(piece)
	}
	if file.Len() == 0 || w.Close() != nil {
		return nil
	}
	return file.Bytes()
}

// eachLeftover calls count with file cut at every length, and checks that what
// is saved never shrinks and ends as all.
func eachLeftover(t *testing.T, file []byte, all int, count func(leftover []byte) int) {
	t.Helper()
	most := 0
	for cut := range len(file) + 1 {
		saved := count(file[:cut])
		if saved < most {
			t.Fatalf("%d saved from %d bytes, but %d from fewer", saved, cut, most)
		}
		most = saved
	}
	if most != all {
		t.Errorf("%d saved from the whole file, want %d", most, all)
	}
}

func TestSalvageCDNS(t *testing.T) {
	options := cdnswriter.DefaultOptions()
	options.Parameters.Storage.MaxBlockItems = 2
	file := stored.Bytes(t, options, slices.Repeat([]stored.Exchange{stored.Pair(0, "example.org.", 1, 0)}, 6)...)
	eachLeftover(t, file, 6, func(leftover []byte) int {
		if saved := salvaged(SalvageCDNS, leftover); saved != nil {
			return len(records.Of(t, saved).Items)
		}
		return 0
	})
}

func TestSalvagePCAPNG(t *testing.T) {
	var file bytes.Buffer
	w := pcapngwriter.NewWriter(&file, pcapngwriter.Options{})
	for range 3 {
		if err := w.WriteFrame(&capture.Frame{Data: []byte("frame"), Length: 5, Interface: &capture.Interface{}}); err != nil {
			t.Fatal(err)
		}
	}
	eachLeftover(t, file.Bytes(), 3, func(leftover []byte) (frames int) {
		saved := salvaged(SalvagePCAPNG, leftover)
		if saved == nil {
			return 0
		}
		r, err := capture.NewReader(bytes.NewReader(saved))
		for err == nil {
			var b capture.Batch
			err = r.Read(&b)
			frames += len(b.Frames)
		}
		if !errors.Is(err, io.EOF) {
			t.Fatal(err)
		}
		return frames
	})
}

func FuzzSalvagePCAPNG(f *testing.F) {
	var header bytes.Buffer
	must(f, pcapngwriter.NewWriter(&header, pcapngwriter.Options{}).WriteHeader())
	f.Add(header.Bytes())
	f.Fuzz(func(t *testing.T, leftover []byte) {
		if saved := salvaged(SalvagePCAPNG, leftover); !bytes.HasPrefix(leftover, saved) {
			t.Fatalf("%q is not the start of %q", saved, leftover)
		}
	})
}
