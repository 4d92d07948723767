//go:build linux

// Bench measures dnscapd beside another commit of itself, and beside compactor
// and tcpdump where those are on the PATH. It prints tables for each capture.
// Run it from the top of the repository:
//
//	go run ./tools/bench [-against COMMIT] [-tables converting,stages,reading,server] [CAPTURE.pcap]...
//
// The table server takes no capture, and needs root, NSD and dnsperf.
// Without captures it makes some up. Only ratios from one run mean anything.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"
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
	// For the table server: the fixed rate of queries, and how long each load lasts.
	rate     int
	duration time.Duration
}

func (b *bench) path(name string) string { return filepath.Join(b.dir, name) }

const serverTable = "server"

// tables has those that are printed for each capture.
var tables = map[string]func(*bench, string) error{
	"converting": (*bench).compareConverting,
	"stages":     (*bench).compareStages,
	"reading":    (*bench).compareReading,
}

func main() {
	log.SetFlags(0)
	var b bench
	flag.IntVar(&b.runs, "runs", 3, "how often to run each command; the least time and the most memory count")
	flag.StringVar(&b.against, "against", "", "compare with this `commit`, or with the program in this file")
	wanted := flag.String("tables", "converting,stages,reading", "print these tables; there is also "+serverTable)
	flag.IntVar(&b.rate, "rate", 20_000, "`queries` a second at which the name server's CPU time is measured")
	flag.DurationVar(&b.duration, "duration", 5*time.Second, "how long each load on the name server lasts")
	only := flag.String("generate", "", "only write the made-up captures, into this `directory`")
	flag.Parse()
	b.runs, b.rate, b.duration = max(b.runs, 1), min(max(b.rate, 1), maxRate), max(b.duration, time.Second)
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
	wantsServer := slices.Contains(wanted, serverTable)
	wanted = slices.DeleteFunc(wanted, func(name string) bool { return name == serverTable })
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
	if len(captures) == 0 && len(wanted) > 0 {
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
	if wantsServer {
		return b.compareServer()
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
