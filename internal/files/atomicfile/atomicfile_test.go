//go:build unix

package atomicfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func begin(t *testing.T, path string, force bool) *File {
	t.Helper()
	f, err := Create(path, force)
	must(t, err)
	t.Cleanup(f.Abort)
	_, err = f.Write([]byte("new"))
	must(t, err)
	return f
}

// wantOnly checks that path has the content, and is alone in its directory.
func wantOnly(t *testing.T, path, content string) {
	t.Helper()
	entries, _ := os.ReadDir(filepath.Dir(path))
	if got, err := os.ReadFile(path); string(got) != content || len(entries) != 1 {
		t.Errorf("got %q, %v among %v; want only %q", got, err, entries, content)
	}
}

func TestAppearsOnlyAtCommit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out")
	begin(t, path, false).Abort()
	if entries, _ := os.ReadDir(filepath.Dir(path)); len(entries) != 0 {
		t.Errorf("Abort left %v", entries)
	}
	f := begin(t, path, false)
	if _, err := os.Stat(path); err == nil {
		t.Error("visible before Commit")
	}
	must(t, f.Commit())
	f.Abort()
	wantOnly(t, path, "new")
}

func TestReplacesOnlyWithForce(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out")
	overtaken := begin(t, path, false)
	must(t, os.WriteFile(path, []byte("old"), 0o600))
	_, early := Create(path, false)
	for _, err := range []error{early, overtaken.Commit()} {
		if !errors.Is(err, fs.ErrExist) || !strings.Contains(err.Error(), "--force") {
			t.Errorf("got %v", err)
		}
	}
	wantOnly(t, path, "old")

	link := filepath.Join(t.TempDir(), "link")
	must(t, os.Symlink(path, link))
	must(t, begin(t, link, true).Commit())
	wantOnly(t, path, "new")
	if info, _ := os.Stat(path); info.Mode().Perm() != 0o600 {
		t.Errorf("a private file became %v", info.Mode())
	}
}

func TestPipeIsWrittenInPlace(t *testing.T) {
	path := filepath.Join(t.TempDir(), "pipe")
	must(t, unix.Mkfifo(path, 0o600))
	read := make(chan []byte)
	go func() {
		content, _ := os.ReadFile(path)
		read <- content
	}()
	must(t, begin(t, path, false).Commit())
	if got := <-read; string(got) != "new" {
		t.Errorf("read %q", got)
	}
	if info, _ := os.Stat(path); info.Mode().Type() != fs.ModeNamedPipe {
		t.Errorf("the pipe became %v", info.Mode())
	}
}

func TestErrorsNameTheOutput(t *testing.T) {
	dir := t.TempDir()
	for path, cause := range map[string]string{dir: "is a directory", dir + "/missing/out": "no such file or directory"} {
		if _, err := Create(path, true); err == nil || err.Error() != "create "+path+": "+cause {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestScratchLeavesNoName(t *testing.T) {
	dir := t.TempDir()
	file, err := Scratch(dir)
	must(t, err)
	defer file.Close()
	_, err = file.WriteString("data")
	must(t, err)
	if names, err := os.ReadDir(dir); err != nil || len(names) > 0 {
		t.Error(names, err)
	}
}
