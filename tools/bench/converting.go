//go:build linux

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
)

// trials lists what is measured. The first is what the others are held against,
// and its output is what the readers read.
func (b *bench) trials(capture string) []trial {
	in := b.path
	dnscapd := func(name, output, command, input string, flags ...string) trial {
		return trial{name: name, output: in(output), args: append([]string{in(current), command, input, "-o", in(output)}, flags...)}
	}
	oneCore := dnscapd("`convert` on one core", "one.cdns", "convert", capture)
	oneCore.args = append([]string{"taskset", "-c", "0"}, oneCore.args...)
	trials := []trial{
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
	if b.against == "" {
		return trials
	}
	other := dnscapd("`convert` of `"+filepath.Base(b.against)+"`, plain", "other.cdns", "convert", capture)
	other.args[0] = in(baseline)
	return slices.Insert(trials, 1, other)
}

func (b *bench) compareConverting(capture string) error {
	fmt.Printf("\n| `%s` | CPU s | CPU against the first | Elapsed s | Peak MiB | Output, bytes |\n", filepath.Base(capture))
	fmt.Println("| --- | ---: | ---: | ---: | ---: | ---: |")
	trials := slices.DeleteFunc(b.trials(capture), func(t trial) bool {
		_, err := exec.LookPath(t.args[0])
		if err != nil {
			fmt.Printf("| %s | not on the PATH | | | | |\n", t.name)
		}
		return err != nil
	})
	costs, err := measure(b.runs, trials...)
	if err != nil {
		return err
	}
	for i, c := range costs {
		fmt.Printf("| %s | %.2f | %.2f | %.2f | %d | %d |\n",
			trials[i].name, c.cpu.Seconds(), c.cpu.Seconds()/costs[0].cpu.Seconds(), c.elapsed.Seconds(), c.peak>>20, c.size)
	}
	return nil
}
