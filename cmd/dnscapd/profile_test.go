package main

import (
	"os"
	"testing"
)

// BenchmarkCommands converts $DNSCAPD_CAPTURE, or else the sample, and reads the
// result. Its CPU profile is what default.pgo is made of.
func BenchmarkCommands(b *testing.B) {
	capture := os.Getenv("DNSCAPD_CAPTURE")
	if capture == "" {
		capture = "../../testdata/sample.pcap"
	}
	dir := b.TempDir()
	file := dir + "/a.cdns.zst"
	for _, args := range [][]string{
		{"convert", capture, "-o", file},
		{"report", file, "-o", os.DevNull},
		{"export", file, "--format", "dsc", "-o", dir},
	} {
		b.Run(args[0], func(b *testing.B) {
			for b.Loop() {
				root := newRootCommand()
				root.SetArgs(append(args, "--force"))
				root.SetErr(b.Output())
				if err := root.ExecuteContext(b.Context()); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
