package pipeline

import (
	"bytes"
	"errors"
	"io"
	"testing"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/internal/record/packetlog"
	"github.com/dnscapd/dnscapd/internal/testkit/records"
	"github.com/dnscapd/dnscapd/pcapngwriter"
)

func salvaged(t *testing.T, salvage func(io.Reader, func([]byte) error) ([]byte, error), leftover []byte) []byte {
	t.Helper()
	var file []byte
	trailer, err := salvage(bytes.NewReader(leftover), func(piece []byte) error {
		file = append(file, piece...)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	if file == nil {
		return nil
	}
	return append(file, trailer...)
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
	file, _ := converted(t, load(t, "cdns.block_items=2"), mixedTraffic(6).Pcap())
	eachLeftover(t, file, 6, func(leftover []byte) int {
		if saved := salvaged(t, salvageCDNS, leftover); saved != nil {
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
		saved := salvaged(t, salvagePCAPNG, leftover)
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
	f.Add(packetlog.Header())
	f.Fuzz(func(t *testing.T, leftover []byte) {
		if saved := salvaged(t, salvagePCAPNG, leftover); !bytes.HasPrefix(leftover, saved) {
			t.Fatalf("%q is not the start of %q", saved, leftover)
		}
	})
}
