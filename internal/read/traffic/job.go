package traffic

import (
	"io"
	"os"
	"path/filepath"

	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/selection"
)

// A Job says what to make statistics of, and where they go.
type Job struct {
	Files     *archive.Set
	Selection *selection.Selection
	Directory string
	// Force replaces the files that exist.
	Force bool
}

// A Result says what an export has done.
type Result struct {
	Files    int
	Warnings []string
}

// Has reports whether a file is below the directory already.
func (j *Job) Has(name string) bool {
	_, err := os.Stat(filepath.Join(j.Directory, name))
	return err == nil
}

// Write makes a file below the directory. It appears only when it is whole.
func (j *Job) Write(name string, content []byte) error {
	output := archive.Output{Path: filepath.Join(j.Directory, name), Force: j.Force}
	if err := os.MkdirAll(filepath.Dir(output.Path), 0o777); err != nil {
		return err
	}
	return output.Write(func(w io.Writer) error {
		_, err := w.Write(content)
		return err
	})
}
