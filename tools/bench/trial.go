//go:build linux

package main

import (
	"fmt"
	"math"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"
)

// A trial is one command to measure.
type trial struct {
	name   string
	args   []string
	output string // the file that it writes, if any
}

type cost struct {
	cpu, elapsed time.Duration
	peak, size   int64 // in bytes
}

// measure runs the trials in turn, again and again, so that a slow spell of the
// machine falls on all of them. It takes the least times, since noise only adds.
func measure(runs int, trials ...trial) ([]cost, error) {
	best := slices.Repeat([]cost{{cpu: math.MaxInt64, elapsed: math.MaxInt64}}, len(trials))
	for range runs {
		for i, t := range trials {
			c, err := t.run()
			if err != nil {
				return nil, err
			}
			b := &best[i]
			*b = cost{min(b.cpu, c.cpu), min(b.elapsed, c.elapsed), max(b.peak, c.peak), c.size}
		}
	}
	return best, nil
}

func (t trial) run() (cost, error) {
	if err := os.RemoveAll(t.output); err != nil {
		return cost{}, err
	}
	cmd, start := exec.Command(t.args[0], t.args[1:]...), time.Now()
	var stderr strings.Builder
	cmd.Stderr = &stderr
	if err := cmd.Run(); err != nil {
		return cost{}, fmt.Errorf("%v: %w\n%s", cmd, err, &stderr)
	}
	state := cmd.ProcessState
	c := cost{cpu: state.UserTime() + state.SystemTime(), elapsed: time.Since(start), peak: state.SysUsage().(*syscall.Rusage).Maxrss << 10}
	if info, err := os.Stat(t.output); err == nil {
		c.size = info.Size()
	}
	return c, nil
}
