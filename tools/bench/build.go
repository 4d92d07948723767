//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// output runs a program in dir, and returns its standard output.
func output(dir, program string, args ...string) ([]byte, error) {
	cmd := exec.Command(program, args...)
	cmd.Dir = dir
	out, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return nil, fmt.Errorf("%v: %w\n%s", cmd, err, exit.Stderr)
	}
	return out, err
}

// build writes the program of the working tree to path.
func build(path string) error {
	_, err := output("", "go", "build", "-o", path, "github.com/dnscapd/dnscapd/cmd/dnscapd")
	return err
}

// buildCommit writes the program of another commit to path. If commit names a
// file, that is taken for the program.
func buildCommit(commit, path string) error {
	if _, err := os.Stat(commit); err == nil {
		program, err := filepath.Abs(commit)
		return errors.Join(err, os.Symlink(program, path))
	}
	source := path + ".source"
	if _, err := output("", "git", "clone", "--quiet", "--no-checkout", ".", source); err != nil {
		return err
	}
	if _, err := output(source, "git", "checkout", "--quiet", commit); err != nil {
		return err
	}
	_, err := output(source, "go", "build", "-o", path, "./cmd/dnscapd")
	return err
}
