package spool

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"
)

const (
	maxWaitingHooks = 1024
	// hookGrace is the time that a hook gets between TERM and KILL.
	hookGrace = time.Second
	// maxHookOutput is how much of a failed hook's output is logged.
	maxHookOutput = 512
)

// hooks runs the commands for closed files, one at a time and in order.
type hooks struct {
	queue   chan []string // closed by the keeper
	timeout time.Duration
	wait    bool
	status  *status
}

func newHooks(o Options, s *status) *hooks {
	return &hooks{make(chan []string, maxWaitingHooks), cmp.Or(o.HookTimeout, defaultHookTimeout), o.Wait, s}
}

func (h *hooks) add(command []string, path string) {
	if len(command) == 0 {
		return
	}
	command = slices.Concat(command, []string{path})
	if h.wait {
		h.queue <- command
		return
	}
	select {
	case h.queue <- command:
	default:
		h.fail(command, errors.New("skipped, as too many files wait for it"))
	}
}

// run rings done after each command, which may have made a file of its own.
func (h *hooks) run(ctx context.Context, done bell) {
	for command := range h.queue {
		if err := h.execute(ctx, command); err != nil {
			h.fail(command, err)
		}
		done.ring()
	}
}

func (h *hooks) fail(command []string, err error) {
	h.status.count(func(s *Stats) { s.HookFailures++ })
	h.status.limited(slog.LevelWarn, "on_close failed", "program", command[0], "path", command[len(command)-1], "error", err)
}

func (h *hooks) execute(stopping context.Context, command []string) error {
	ctx, cancel := context.WithTimeout(stopping, h.timeout)
	defer cancel()
	var output head
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Stdout, cmd.Stderr = &output, &output
	// In a group of its own, its children can be stopped with it.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGTERM) }
	cmd.WaitDelay = hookGrace
	err := cmd.Run()
	if err == nil || errors.Is(err, exec.ErrWaitDelay) { // it may leave work running in the background
		return nil
	}
	if ctx.Err() != nil && cmd.Process != nil {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // most often none is left
	}
	switch {
	case stopping.Err() != nil:
		return errors.New("not finished when the daemon had to stop")
	case ctx.Err() != nil:
		return fmt.Errorf("stopped after %v", h.timeout)
	case len(output) > 0:
		return fmt.Errorf("%w: %s", err, strings.TrimSpace(string(output)))
	}
	return err
}

// head keeps the start of what is written to it.
type head []byte

func (h *head) Write(p []byte) (int, error) {
	*h = append(*h, p[:min(len(p), maxHookOutput-len(*h))]...)
	return len(p), nil
}
