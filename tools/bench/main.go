//go:build linux

// Bench measures dnscapd beside another commit of itself, and beside compactor
// and tcpdump where those are on the PATH. It prints tables for each capture.
// Run it from the top of the repository:
//
//	go run ./tools/bench [-against COMMIT] [-tables converting,reading] [CAPTURE.pcap]...
//
// Without captures it makes some up. Only ratios from one run mean anything.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"runtime"
	"strings"
)

// The names of the two programs in a bench's directory.
const (
	current  = "dnscapd"
	baseline = "baseline"
)

// A bench is one run of this program.
type bench struct {
	dir     string // for programs and their output
	runs    int
	against string // empty without a baseline
}

func (b *bench) path(name string) string { return filepath.Join(b.dir, name) }

var tables = map[string]func(*bench, string) error{
	"converting": (*bench).compareConverting,
	"reading":    (*bench).compareReading,
}

func main() {
	log.SetFlags(0)
	var b bench
	flag.IntVar(&b.runs, "runs", 3, "how often to run each command; the least time and the most memory count")
	flag.StringVar(&b.against, "against", "", "compare with this `commit`, or with the program in this file")
	wanted := flag.String("tables", "converting,reading", "print these tables")
	only := flag.String("generate", "", "only write the made-up captures, into this `directory`")
	flag.Parse()
	b.runs = max(b.runs, 1)
	var err error
	if *only != "" {
		_, err = generate(*only)
	} else {
		err = b.run(strings.Split(*wanted, ","), flag.Args())
	}
	if err != nil {
		log.Fatal(err)
	}
}

func (b *bench) run(wanted, captures []string) (err error) {
	for _, name := range wanted {
		if tables[name] == nil {
			return fmt.Errorf("there is no table %q", name)
		}
	}
	if b.dir, err = os.MkdirTemp("", "dnscapd-bench"); err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	if err := b.prepare(); err != nil {
		return err
	}
	if len(captures) == 0 {
		if captures, err = generate(b.dir); err != nil {
			return err
		}
	}
	fmt.Printf("%s/%s, %d cores, best of %d\n", runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), b.runs)
	for _, name := range wanted {
		for _, capture := range captures {
			if err := tables[name](b, capture); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *bench) prepare() error {
	if err := build(b.path(current)); err != nil {
		return err
	}
	if b.against != "" {
		if err := buildCommit(b.against, b.path(baseline)); err != nil {
			return err
		}
	}
	return os.WriteFile(b.path("key"), []byte(strings.Repeat("5a", 32)), 0o600)
}
