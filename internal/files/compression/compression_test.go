package compression

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os/exec"
	"runtime"
	"slices"
	"testing"
	"testing/iotest"

	"github.com/dnscapd/dnscapd/internal/testkit/need"
)

var compressed = []Format{Zstd, Gzip, XZ}

func text(lines int) []byte {
	var b []byte
	for i := range lines {
		b = fmt.Appendf(b, "host%d.example. %d IN A\n", i*7919, i)
	}
	return b
}

func encode(t testing.TB, f Format, pieces ...[]byte) (out []byte) {
	t.Helper()
	e, err := NewEncoder(f, 0)
	for _, piece := range pieces {
		if err == nil {
			out, err = e.Append(out, piece)
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func decode(in io.Reader) ([]byte, error) {
	r, err := NewReader(in)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	return io.ReadAll(io.LimitReader(r, 16<<20))
}

func filter(t *testing.T, in []byte, command ...string) []byte {
	t.Helper()
	debian := map[string]string{"xz": "xz-utils", "zstd": "zstd", "pzstd": "zstd", "gzip": "gzip", "bzip2": "bzip2"}
	cmd := exec.Command(need.Program(t, command[0], debian[command[0]]), command[1:]...)
	cmd.Stdin = bytes.NewReader(in)
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v", command, err)
	}
	return out
}

func TestNames(t *testing.T) {
	for _, f := range append(compressed, None) {
		if got, err := ParseFormat(f.String()); got != f || err != nil {
			t.Errorf("ParseFormat(%v) = %v, %v", f, got, err)
		}
		if got, rest := FormatOfName("a.cdns" + f.Suffix()); got != f || rest != "a.cdns" {
			t.Errorf("FormatOfName for %v = %v, %q", f, got, rest)
		}
	}
	if _, err := ParseFormat("bzip2"); err == nil {
		t.Error("bzip2 cannot be written, but was accepted")
	}
	if _, err := NewEncoder(Gzip, 10); err == nil {
		t.Error("gzip level 10 was accepted")
	}
}

func TestStandardToolsReadWhatIsWritten(t *testing.T) {
	want := text(3000)
	for _, f := range compressed {
		var streamed bytes.Buffer
		w, err := NewWriter(&streamed, f, 1)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := w.Write(want); err != nil || w.Close() != nil {
			t.Fatal(f, err)
		}
		for _, file := range [][]byte{streamed.Bytes(), encode(t, f, want[:1], nil, want[1:900], want[900:])} {
			if !bytes.Equal(filter(t, file, f.String(), "-dc"), want) {
				t.Errorf("%v reads something else", f)
			}
		}
	}
}

func TestReadsWhatStandardToolsWrite(t *testing.T) {
	want := text(3000)
	for _, command := range [][]string{
		{"gzip"}, {"bzip2"}, {"lz4"}, {"lz4", "-BD", "-B4"}, {"sh", "-c", "zstd | xz"}, {"sh", "-c", "gzip | lz4"},
		{"zstd"}, {"zstd", "--long"}, {"pzstd", "-c"}, {"xz", "-T1"},
		{"xz", "-0", "-T2", "--block-size=10001"}, {"xz", "-0", "-Cnone"}, {"xz", "-0", "-Ccrc32"}, {"xz", "-0", "-Csha256"},
	} {
		file := slices.Concat(filter(t, want[:500], command...), filter(t, nil, command...), filter(t, want[500:], command...))
		if got, err := decode(iotest.OneByteReader(bytes.NewReader(file))); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%v: %d of %d bytes, %v", command, len(got), len(want), err)
		}
		if _, err := decode(bytes.NewReader(file[:len(file)-9])); !errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("%v, cut: %v", command, err)
		}
	}
}

func TestPlainInputPassesThrough(t *testing.T) {
	for _, want := range [][]byte{{}, {0x1f}, text(1), text(9000)} {
		if got, err := decode(bytes.NewReader(want)); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%d of %d bytes, %v", len(got), len(want), err)
		}
	}
}

func TestCutAnywhere(t *testing.T) {
	first, second := text(20), text(30)
	for _, f := range compressed {
		file, boundary := encode(t, f, first, second), len(encode(t, f, first))
		for cut := sniffSize; cut < len(file); cut++ {
			got, err := decode(bytes.NewReader(file[:cut]))
			if (cut == boundary) != (err == nil) || err != nil && !errors.Is(err, io.ErrUnexpectedEOF) {
				t.Errorf("%v cut at %d (boundary %d): %v", f, cut, boundary, err)
			}
			if !bytes.HasPrefix(slices.Concat(first, second), got) || cut >= boundary && len(got) < len(first) {
				t.Errorf("%v cut at %d gave %q", f, cut, got)
			}
		}
	}
}

func TestDamageIsNoticed(t *testing.T) {
	want := text(20)
	for _, f := range compressed {
		file := encode(t, f, want)
		for at := sniffSize; at < len(file); at++ {
			file[at] ^= 4
			if got, err := decode(bytes.NewReader(file)); err == nil && !bytes.Equal(got, want) {
				t.Errorf("%v damaged at %d passes with other content", f, at)
			}
			file[at] ^= 4
		}
	}
}

func TestIntactSize(t *testing.T) {
	for _, f := range compressed {
		first := encode(t, f, text(5))
		if f == Zstd {
			first = append(first, encode(t, f, make([]byte, 130<<10))...) // several blocks, of one repeated byte
		}
		file := slices.Concat(first, encode(t, f, text(4)))
		for cut := len(first); cut <= len(file); cut++ {
			zeroed := slices.Concat(file[:cut], make([]byte, len(file)-cut+8))
			for _, damaged := range [][]byte{file[:cut], zeroed} {
				want := len(first)
				if bytes.HasPrefix(damaged, file) {
					want = len(file)
				}
				if got := IntactSize(io.NewSectionReader(bytes.NewReader(damaged), 0, int64(len(damaged))), f); got != int64(want) {
					t.Fatalf("%v, %d bytes of which %d are right: got %d, want %d", f, len(damaged), cut, got, want)
				}
			}
		}
	}
}

func TestHeadersCannotAskForGigabytes(t *testing.T) {
	xz := encode(t, XZ, text(1))
	xz[16] = 40 // a dictionary of 4 GiB
	binary.LittleEndian.PutUint32(xz[20:], crc32.ChecksumIEEE(xz[12:20]))
	zstd := []byte("\x28\xb5\x2f\xfd\x00\xa8\x09\x00\x00a") // a window of 2 GiB

	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	if got, err := decode(bytes.NewReader(xz)); err != nil || !bytes.Equal(got, text(1)) {
		t.Errorf("xz: %q, %v", got, err)
	}
	if _, err := decode(bytes.NewReader(zstd)); err == nil {
		t.Error("zstd: no error")
	}
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; used > 2*maxWindow {
		t.Errorf("allocated %d bytes", used)
	}
}

func TestEncoderReusesMemory(t *testing.T) {
	src := text(1000)
	for _, f := range []Format{None, Zstd, Gzip} {
		e, _ := NewEncoder(f, 0)
		var dst []byte
		if n := testing.AllocsPerRun(10, func() { dst, _ = e.Append(dst[:0], src) }); n > 1 { // zstd makes a small one for each frame
			t.Errorf("%v: %v allocations", f, n)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, format := range compressed {
		f.Add(encode(f, format, text(3), text(9)))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		for _, format := range compressed {
			if n := IntactSize(io.NewSectionReader(bytes.NewReader(file), 0, int64(len(file))), format); n > int64(len(file)) {
				t.Errorf("%v: %d intact bytes of %d", format, n, len(file))
			}
		}
		got, err := decode(bytes.NewReader(file))
		if decompressorFor(file) == nil && (err != nil || !bytes.Equal(got, file)) {
			t.Errorf("plain input changed: %v", err)
		}
	})
}
