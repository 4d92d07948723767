//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// A question is a reading command, without the files that it reads.
type question struct {
	name string
	args []string
	// isNew says that the other commit may lack the command.
	isNew bool
}

func questions(middle time.Time) []question {
	window := []string{"--since", middle.Format(time.RFC3339Nano), "--until", middle.Add(100 * time.Millisecond).Format(time.RFC3339Nano)}
	return []question{
		{name: "`info`", args: []string{"info"}},
		{name: "`dump`, a window of 0.1 s", args: append([]string{"dump"}, window...)},
		{name: "`dump`, a client that is not there", args: []string{"dump", "--client", "203.0.113.255"}},
		{name: "`dump`, a domain that is not there", args: []string{"dump", "--name", "absent.invalid"}},
		{name: "`dump --rcode SERVFAIL --type A`", args: []string{"dump", "--rcode", "SERVFAIL", "--type", "A"}},
		{name: "`report`", args: []string{"report", "-o", os.DevNull}},
		{name: "`stats --by qname`", args: []string{"stats", "--by", "qname"}, isNew: true},
	}
}

// compareReading converts a capture to a file for every ten seconds, and has
// both programs read those files.
func (b *bench) compareReading(capture string) error {
	archive := b.path("archive") + "/"
	defer os.RemoveAll(archive)
	if _, err := output("", b.path(current), "convert", capture, "-o", archive, "--set", "cdns.rotate_interval=10s"); err != nil {
		return err
	}
	var span struct{ First, Last time.Time }
	info, err := output("", b.path(current), "info", "--json", archive)
	if err == nil {
		err = json.Unmarshal(info, &span)
	}
	if err != nil {
		return err
	}

	fmt.Printf("\n| Reading `%s` | CPU s | Elapsed s | Peak MiB | Times less CPU | Times faster |\n", filepath.Base(capture))
	fmt.Println("| --- | ---: | ---: | ---: | ---: | ---: |")
	for _, q := range questions(span.First.Add(span.Last.Sub(span.First) / 2)) {
		ask := func(program string) trial {
			return trial{args: append(append([]string{b.path(program)}, q.args...), archive)}
		}
		trials := []trial{ask(current)}
		if b.against != "" && !q.isNew {
			trials = append(trials, ask(baseline))
		}
		costs, err := measure(b.runs, trials...)
		if err != nil {
			return err
		}
		now, ratios := costs[0], "| |"
		if len(costs) > 1 {
			before := costs[1]
			ratios = fmt.Sprintf("%.1f | %.1f |", before.cpu.Seconds()/now.cpu.Seconds(), before.elapsed.Seconds()/now.elapsed.Seconds())
		}
		fmt.Printf("| %s | %.2f | %.2f | %d | %s\n", q.name, now.cpu.Seconds(), now.elapsed.Seconds(), now.peak>>20, ratios)
	}
	return nil
}
