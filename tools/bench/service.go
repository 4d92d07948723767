//go:build linux

package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const (
	// patience is how long a service may take to start, and to stop.
	patience = 30 * time.Second
	// clockTick is the unit of the times in /proc.
	clockTick = 10 * time.Millisecond
)

// A service is a program that runs until it is stopped, with its children.
type service struct{ cmd *exec.Cmd }

// start returns once the program has written ready to its standard error.
func (b *bench) start(ready string, args ...string) (*service, error) {
	log, err := os.CreateTemp(b.dir, "log")
	if err != nil {
		return nil, err
	}
	defer log.Close()
	s := &service{exec.Command(args[0], args[1:]...)}
	s.cmd.Stderr = log
	s.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGTERM}
	if err := s.cmd.Start(); err != nil {
		return nil, err
	}
	var said []byte
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		if said, _ = os.ReadFile(log.Name()); bytes.Contains(said, []byte(ready)) {
			return s, nil
		}
	}
	s.stop()
	return nil, fmt.Errorf("%v did not start:\n%s", s.cmd, said)
}

// stop has no error, as how the program ends changes no figure.
func (s *service) stop() {
	group := -s.cmd.Process.Pid
	_ = syscall.Kill(group, syscall.SIGTERM)
	kill := time.AfterFunc(patience, func() { _ = syscall.Kill(group, syscall.SIGKILL) })
	defer kill.Stop()
	_ = s.cmd.Wait()
}

// cpu returns the user and system time of the service's processes so far, or
// zero without a service.
func (s *service) cpu() (total time.Duration) {
	if s == nil {
		return 0
	}
	// The fields of proc_pid_stat(5), counted from the one after the program's name.
	const group, user, system = 2, 11, 12
	paths, _ := filepath.Glob("/proc/[0-9]*/stat")
	for _, path := range paths {
		stat, _ := os.ReadFile(path) // the process may have ended
		fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
		if len(fields) > system && fields[group] == strconv.Itoa(s.cmd.Process.Pid) {
			for _, field := range []int{user, system} {
				ticks, _ := strconv.Atoi(fields[field])
				total += time.Duration(ticks) * clockTick
			}
		}
	}
	return total
}
