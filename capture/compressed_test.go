package capture

import (
	"bytes"
	"errors"
	"io"
	"os"
	"reflect"
	"testing"

	"github.com/dnscapd/dnscapd/internal/files/compression"
)

func TestReaderDecompresses(t *testing.T) {
	plain, err := os.ReadFile("../testdata/sample.pcap")
	if err != nil {
		t.Fatal(err)
	}
	want := readFile(bytes.NewReader(plain))
	for _, format := range []compression.Format{compression.Gzip, compression.XZ, compression.Zstd} {
		encoder, err := compression.NewEncoder(format, 1)
		if err != nil {
			t.Fatal(err)
		}
		file, err := encoder.Append(nil, plain)
		if err != nil {
			t.Fatal(err)
		}
		if got := readEveryWay(t, file); len(got.frames) == 0 || !reflect.DeepEqual(got, want) {
			t.Errorf("%v: %d frames of %d, and %v", format, len(got.frames), len(want.frames), got.err)
		}
		if got := readFile(bytes.NewReader(file[:len(file)/2])); !errors.Is(got.err, io.ErrUnexpectedEOF) {
			t.Errorf("%v, cut short: %v", format, got.err)
		}
	}
}
