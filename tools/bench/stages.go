//go:build linux

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
)

// stages are the values of the pipeline's profile label "stage".
var stages = []struct {
	label   string
	inOrder bool
}{{"reader", true}, {"decoders", false}, {"sequencer", true}, {"shards", false}, {"encoders", false}}

// compareStages profiles the conversion of a capture, and prints each stage's
// share of the CPU time. A stage that runs in order can use only one core.
func (b *bench) compareStages(capture string) error {
	compressions := []string{"none", "zstd"}
	shares := map[string]map[string]float64{}
	for _, compression := range compressions {
		var err error
		if shares[compression], err = b.profile(capture, compression); err != nil {
			return err
		}
	}
	plain, zstd := shares["none"], shares["zstd"]
	fmt.Printf("\n| Stages of `%s` | Runs | Share of the CPU time, plain | With zstd |\n", filepath.Base(capture))
	fmt.Println("| --- | --- | ---: | ---: |")
	restPlain, restZstd := 100.0, 100.0
	for _, stage := range stages {
		runs := "in parallel"
		if stage.inOrder {
			runs = "in order"
		}
		fmt.Printf("| %s | %s | %.1f%% | %.1f%% |\n", stage.label, runs, plain[stage.label], zstd[stage.label])
		restPlain, restZstd = restPlain-plain[stage.label], restZstd-zstd[stage.label]
	}
	fmt.Printf("| the Go runtime | in parallel | %.1f%% | %.1f%% |\n", max(restPlain, 0), max(restZstd, 0))
	return nil
}

// tagLine matches a line of "go tool pprof -tags".
var tagLine = regexp.MustCompile(`\(\s*([0-9.]+)%\): (\w+)`)

// profile returns the percentage of each stage.
func (b *bench) profile(capture, compression string) (map[string]float64, error) {
	capture, err := filepath.Abs(capture)
	if err == nil {
		err = os.Setenv("DNSCAPD_CAPTURE", capture)
	}
	if err != nil {
		return nil, err
	}
	profile := b.path("cpu.pprof")
	if _, err := output("", "go", "test", "./internal/record/pipeline", "-o", b.path("pipeline.test"), "-cpuprofile", profile,
		"-run", "^$", "-bench", "Convert/"+compression, "-benchtime", fmt.Sprintf("%dx", b.runs)); err != nil {
		return nil, err
	}
	tags, err := output("", "go", "tool", "pprof", "-tags", profile)
	if err != nil {
		return nil, err
	}
	shares := map[string]float64{}
	for _, line := range tagLine.FindAllStringSubmatch(string(tags), -1) {
		if shares[line[2]], err = strconv.ParseFloat(line[1], 64); err != nil {
			return nil, err
		}
	}
	if len(shares) == 0 {
		return nil, fmt.Errorf("the profile of %s has no samples with a stage", capture)
	}
	return shares, nil
}
