//go:build linux

package main

import (
	"fmt"
	"math"
	"os"
	"os/exec"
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

// measure takes the least times, since noise only ever adds to them.
func (t trial) measure(runs int) (cost, error) {
	best := cost{cpu: math.MaxInt64, elapsed: math.MaxInt64}
	for range runs {
		if err := os.RemoveAll(t.output); err != nil {
			return best, err
		}
		cmd, start := exec.Command(t.args[0], t.args[1:]...), time.Now()
		var stderr strings.Builder
		cmd.Stderr = &stderr
		if err := cmd.Run(); err != nil {
			return best, fmt.Errorf("%v: %w\n%s", cmd, err, &stderr)
		}
		best.elapsed = min(best.elapsed, time.Since(start))
		best.cpu = min(best.cpu, cmd.ProcessState.UserTime()+cmd.ProcessState.SystemTime())
		best.peak = max(best.peak, cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss<<10)
	}
	if info, err := os.Stat(t.output); err == nil {
		best.size = info.Size()
	}
	return best, nil
}
