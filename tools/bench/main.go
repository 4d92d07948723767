//go:build linux

// Bench compares dnscapd with compactor and tcpdump, where those are on the
// PATH, and prints a table for each capture. Run it from the repository:
//
//	go run ./tools/bench [-runs N] [CAPTURE.pcap]...
//
// Without captures it makes up two. Only ratios from one run mean anything.
package main

import (
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
)

func main() {
	log.SetFlags(0)
	runs := flag.Int("runs", 3, "how often to run each command; the least time and the most memory count")
	only := flag.String("generate", "", "only write the made-up captures, into this `directory`")
	flag.Parse()
	var err error
	if *only != "" {
		_, err = generate(*only)
	} else {
		err = compareAll(flag.Args(), max(*runs, 1))
	}
	if err != nil {
		log.Fatal(err)
	}
}

func compareAll(captures []string, runs int) error {
	dir, err := os.MkdirTemp("", "dnscapd-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	build := exec.Command("go", "build", "-o", dir, "github.com/dnscapd/dnscapd/cmd/dnscapd")
	if out, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("build dnscapd: %w\n%s", err, out)
	}
	if err := os.WriteFile(filepath.Join(dir, "key"), []byte(strings.Repeat("5a", 32)), 0o600); err != nil {
		return err
	}
	if len(captures) == 0 {
		if captures, err = generate(dir); err != nil {
			return err
		}
	}
	fmt.Printf("%s/%s, %d cores, best of %d\n", runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), runs)
	for _, capture := range captures {
		if err := compare(capture, dir, runs); err != nil {
			return err
		}
	}
	return nil
}

// trials lists what is measured. The first is what the others are held against,
// and its output is what the readers read.
func trials(capture, dir string) []trial {
	in := func(name string) string { return filepath.Join(dir, name) }
	dnscapd := func(name, output, command, input string, flags ...string) trial {
		return trial{name: name, output: in(output), args: append([]string{in("dnscapd"), command, input, "-o", in(output)}, flags...)}
	}
	oneCore := dnscapd("`convert` on one core", "one.cdns", "convert", capture)
	oneCore.args = append([]string{"taskset", "-c", "0"}, oneCore.args...)
	return []trial{
		dnscapd("`convert`, plain", "plain.cdns", "convert", capture),
		dnscapd("`convert`, zstd (the default)", "a.cdns.zst", "convert", capture),
		dnscapd("`convert`, pseudonyms", "hidden.cdns", "convert", capture, "--set", "privacy.pseudonym_key_file="+in("key")),
		oneCore,
		{name: "`tcpdump`, copying", args: []string{"tcpdump", "-r", capture, "-w", os.DevNull}},
		{name: "`compactor`, plain", output: in("compactor.cdns"), args: []string{
			"compactor", "-c", os.DevNull, "-n", "all", "--max-channel-size", "10000000", "-o", in("compactor.cdns"), capture,
		}},
		dnscapd("`export` to pcap", "a.pcap", "export", in("plain.cdns")),
		dnscapd("`export` to Parquet", "a.parquet", "export", in("plain.cdns")),
		dnscapd("`report`", "a.html", "report", in("plain.cdns")),
	}
}

func compare(capture, dir string, runs int) error {
	fmt.Printf("\n| `%s` | CPU s | CPU against the first | Elapsed s | Peak MiB | Output, bytes |\n", filepath.Base(capture))
	fmt.Println("| --- | ---: | ---: | ---: | ---: | ---: |")
	var base cost
	for i, t := range trials(capture, dir) {
		if _, err := exec.LookPath(t.args[0]); err != nil {
			fmt.Printf("| %s | not on the PATH | | | | |\n", t.name)
			continue
		}
		c, err := t.measure(runs)
		if err != nil {
			return err
		}
		if i == 0 {
			base = c
		}
		fmt.Printf("| %s | %.2f | %.2f | %.2f | %d | %d |\n",
			t.name, c.cpu.Seconds(), c.cpu.Seconds()/base.cpu.Seconds(), c.elapsed.Seconds(), c.peak>>20, c.size)
	}
	return nil
}
