package archive

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dnscapd/dnscapd/cdnswriter"
	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

// An openFile is written as the daemon does it, one step at a time.
type openFile struct {
	t       *testing.T
	path    string
	encoder *compression.Encoder
	content []byte // without the trailer
}

func beginFile(t *testing.T, format compression.Format) *openFile {
	encoder, err := compression.NewEncoder(format, 0)
	expectFault(t, err, "")
	f := &openFile{t: t, path: t.TempDir() + "/a.cdns" + format.Suffix() + files.OpenSuffix, encoder: encoder}
	f.append(f.header())
	lock := files.Lock{Path: f.path}
	expectFault(t, lock.AcquireExisting(), "")
	t.Cleanup(lock.Release)
	return f
}

func (f *openFile) compress(piece []byte) []byte {
	compressed, err := f.encoder.Append(nil, piece)
	expectFault(f.t, err, "")
	return compressed
}

func (f *openFile) header() []byte {
	empty := fileAt(f.t, "a")
	return empty[:len(empty)-1]
}

func (f *openFile) block(second int) []byte {
	file := fileAt(f.t, "a", second)
	return file[len(f.header()) : len(file)-1]
}

func (f *openFile) append(piece []byte) {
	f.content = append(f.content, f.compress(piece)...)
	f.endWith(f.compress([]byte(cdnswriter.Trailer)))
}

func (f *openFile) endWith(end []byte) {
	expectFault(f.t, os.WriteFile(f.path, slices.Concat(f.content, end), 0o600), "")
}

func (f *openFile) saveSide(preceding uint64, second int) {
	side := files.Side{Preceding: preceding, Content: slices.Concat(f.compress(f.header()), f.compress(f.block(second)))}
	expectFault(f.t, os.WriteFile(files.SideFile.Of(f.path), side.Bytes(), 0o600), "")
}

func (f *openFile) expect(want, fault string) {
	f.t.Helper()
	s := open(f.t, Options{Strict: true}, f.path)
	expect(f.t, s, want)
	expectFault(f.t, s.Err(), fault)
}

func eachFormat(t *testing.T, test func(*testing.T, *openFile)) {
	for _, format := range []compression.Format{compression.None, compression.Zstd, compression.Gzip, compression.XZ} {
		t.Run(format.String(), func(t *testing.T) { test(t, beginFile(t, format)) })
	}
}

func TestSideBlockIsReadUntilItIsSuperseded(t *testing.T) {
	eachFormat(t, func(_ *testing.T, f *openFile) {
		f.append(f.block(1))
		f.saveSide(1, 2)
		f.expect("a1 a2", "")
		f.append(f.block(3))
		f.expect("a1 a3", "")
		// As a recovery leaves it that lost blocks, and was killed.
		f.saveSide(5, 3)
		f.expect("a1 a3", "")
	})
}

func TestTrailerThatIsHalfOverwritten(t *testing.T) {
	eachFormat(t, func(_ *testing.T, f *openFile) {
		f.append(f.block(1))
		f.saveSide(1, 2)
		next, trailer := f.compress(f.block(2)), f.compress([]byte(cdnswriter.Trailer))
		for written := range next {
			f.endWith(slices.Concat(next[:written], trailer[min(written, len(trailer)):]))
			f.expect("a1 a2", "")
		}
	})
}

func TestFileThatGrowsWhileItIsRead(t *testing.T) {
	eachFormat(t, func(t *testing.T, f *openFile) {
		f.append(f.block(1))
		f.append(f.block(2))
		s, blocks := open(t, Options{}, f.path), 0
		for range s.Blocks(t.Context(), Request{}) {
			blocks++
			f.append(f.block(2 + blocks))
		}
		if expectFault(t, s.Err(), ""); blocks != 2 {
			t.Errorf("%d blocks", blocks)
		}
	})
}

func TestDamageInsideAnOpenFileIsAFault(t *testing.T) {
	f := beginFile(t, compression.None)
	f.append(append([]byte{0x1c}, f.block(1)...))
	f.append(f.block(2))
	f.append(f.block(3))
	f.expect("a1 a2 a3", "block 1")
}

// Each round of the follower finds the file one step further.
func TestFollowSaysWhatRetentionHasTaken(t *testing.T) {
	eachFormat(t, func(t *testing.T, f *openFile) {
		f.append(f.block(1))
		steps := []func(){
			func() { f.append(f.block(2)) },
			func() { f.append(f.block(3)); f.append(f.block(4)) },
			func() { f.append(f.block(5)); expectFault(t, os.Remove(f.path), "") },
		}
		var warnings []string
		s := open(t, Options{Follow: &Follow{
			Warn: func(text string) { warnings = append(warnings, text) },
			CaughtUp: func() error {
				if len(steps) == 0 {
					return io.EOF
				}
				steps[0]()
				steps = steps[1:]
				return nil
			},
		}}, filepath.Dir(f.path))
		expect(t, s, "a1 a2 a3 a4")
		if len(warnings) != 1 || !strings.Contains(warnings[0], "removed before it was read to its end") {
			t.Errorf("warnings: %q", warnings)
		}
	})
}

func TestFollowSaysThatItFallsBehind(t *testing.T) {
	dir := t.TempDir()
	stored.Write(t, dir, "a.cdns", fileAt(t, "a", 1, 2, 3))
	synctest.Test(t, func(t *testing.T) {
		var warnings []string
		follow := &Follow{Warn: func(text string) { warnings = append(warnings, text) }, CaughtUp: func() error { return io.EOF }}
		for range open(t, Options{Follow: follow}, dir).Blocks(t.Context(), Request{}) {
			time.Sleep(2 * behindAfter)
		}
		if !slices.Equal(warnings, []string{"falling behind: this data was on the disk 20s ago"}) {
			t.Errorf("warnings: %q", warnings)
		}
	})
}

// The second file comes and goes while the follower is busy with the first.
func TestFollowSaysThatFilesMayHaveGoneUnseen(t *testing.T) {
	dir := t.TempDir()
	first := stored.Write(t, dir, "a.cdns", fileAt(t, "a", 1))
	synctest.Test(t, func(t *testing.T) {
		var warnings []string
		follow := &Follow{Warn: func(text string) { warnings = append(warnings, text) }}
		for b := range open(t, Options{Follow: follow}, dir).Blocks(t.Context(), Request{}) {
			if b.File.Path != first {
				break
			}
			time.Sleep(2 * behindAfter)
			expectFault(t, os.Remove(first), "")
			stored.Write(t, dir, "c.cdns", fileAt(t, "c", 3))
		}
		if len(warnings) != 1 || !strings.Contains(warnings[0], "items may be missing") {
			t.Errorf("warnings: %q", warnings)
		}
	})
}
