//go:build linux

package spool

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"io/fs"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dnscapd/dnscapd/internal/files/compression"
)

// The files of these tests are lines: a header, blocks and a trailer.
const header, trailer = "header\n", "end\n"

var (
	start      = time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)
	allFormats = []compression.Format{compression.None, compression.Zstd, compression.Gzip, compression.XZ}
)

type linesWriter struct{ io.WriteCloser }

func (w linesWriter) Close() error {
	_, err := io.WriteString(w, trailer)
	return errors.Join(err, w.WriteCloser.Close())
}

func newLinesWriter(w io.Writer, f compression.Format) (io.WriteCloser, error) {
	compressor, err := compression.NewWriter(w, f, 0)
	return linesWriter{compressor}, err
}

var salvageLines = Salvage{NewWriter: newLinesWriter, TrailerSize: int64(len(trailer)), Pieces: func(r io.Reader) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for lines := bufio.NewReader(r); ; {
			if line, err := lines.ReadBytes('\n'); err != nil || string(line) == trailer || !yield(line) {
				return
			}
		}
	}
}}

func options(dir string) Options {
	return Options{Directory: dir, FileName: "%H%M%S_{host}.txt", Host: "ns", Salvage: salvageLines}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func pack(f compression.Format, text string) []byte {
	e, _ := compression.NewEncoder(f, 1)
	packed, _ := e.Append(nil, []byte(text))
	return packed
}

func file(second int, p Policy) File {
	return File{start.Add(time.Duration(second) * time.Second), pack(p.Compression, header), pack(p.Compression, trailer), p, false}
}

func block(f compression.Format, text string) Chunk {
	return Chunk{Data: pack(f, text+"\n"), Contents: Contents{Items: 1}}
}

func plain(text string) Chunk { return block(compression.None, text) }

func begin(t testing.TB, o Options, p Policy) *Spool {
	t.Helper()
	s, err := Open(o)
	must(t, err)
	s.Rotate(file(0, p))
	return s
}

func finish(t testing.TB, s *Spool) Stats {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	must(t, s.Close(ctx))
	return s.Stats()
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("still waiting for", what)
		}
	}
}

// idle waits until the disk has served every call so far.
func idle(t testing.TB, s *Spool) {
	t.Helper()
	eventually(t, "the disk", func() bool {
		s.queue.mu.Lock()
		defer s.queue.mu.Unlock()
		return s.queue.unserved == 0
	})
}

// listing returns the paths of all files below dir.
func listing(t testing.TB, dir string) (paths []string) {
	t.Helper()
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			paths = append(paths, path)
		}
		return err
	}))
	return paths
}

// blocksIn checks that dir holds nothing but whole closed files, and returns
// their blocks in the order of their names.
func blocksIn(t testing.TB, dir string) (blocks []string) {
	t.Helper()
	for _, path := range listing(t, dir) {
		content, err := os.ReadFile(filepath.Join(dir, path))
		must(t, err)
		r, err := compression.NewReader(bytes.NewReader(content))
		must(t, err)
		content, err = io.ReadAll(r)
		r.Close()
		body, hasHeader := strings.CutPrefix(string(content), header)
		body, hasTrailer := strings.CutSuffix(body, trailer)
		if err != nil || !hasHeader || !hasTrailer || strings.Contains(path, ".part") {
			t.Fatalf("%s is not a whole closed file: %.80q, %v", path, content, err)
		}
		blocks = append(blocks, strings.Fields(body)...)
	}
	return blocks
}

func wantEqual(t testing.TB, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got %.40q, want %.40q", got, want)
	}
}
