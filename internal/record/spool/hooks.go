package spool

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/dnscapd/dnscapd/internal/files"
)

const (
	maxWaitingHooks = 1024
	// hookGrace is the time that a hook gets between TERM and KILL.
	hookGrace = time.Second
	// maxHookOutput is how much of a failed hook's output is logged.
	maxHookOutput = 512
)

// errHookStopped marks a run that the next start repeats.
var errHookStopped = errors.New("stopped before it had finished")

// hooks runs the commands for closed files, one at a time and in order. A file
// keeps its [files.HookMarker] until its command has succeeded or failed by itself.
type hooks struct {
	queue   chan []string // closed by maintenance
	timeout time.Duration
	wait    bool
	status  *status
}

func newHooks(o Options, s *status) *hooks {
	return &hooks{make(chan []string, maxWaitingHooks), cmp.Or(o.HookTimeout, defaultHookTimeout), o.Wait, s}
}

func (h *hooks) add(command []string, path string) {
	if len(command) == 0 {
		unmark(path)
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

// run notifies done after each command, which may have made a file of its own.
func (h *hooks) run(ctx context.Context, done wakeup) {
	for command := range h.queue {
		err := h.execute(ctx, command)
		if !errors.Is(err, errHookStopped) {
			unmark(command[len(command)-1])
		}
		if err != nil {
			h.fail(command, err)
		}
		done.notify()
	}
}

func unmark(path string) { os.Remove(files.HookMarker.Of(path)) }

func (h *hooks) fail(command []string, err error) {
	h.status.count(func(s *Stats) { s.HookFailures++ })
	h.status.limited.Warn("on_close failed", "program", command[0], "path", command[len(command)-1], "error", err)
}

func (h *hooks) execute(stopping context.Context, command []string) error {
	ctx, cancel := context.WithTimeout(stopping, h.timeout)
	defer cancel()
	// No other goroutine may end this thread, which would stop the command.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var output head
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Stdout, cmd.Stderr = &output, &output
	runInGroup(cmd)
	cmd.WaitDelay = hookGrace
	err := cmd.Run()
	if err == nil || errors.Is(err, exec.ErrWaitDelay) { // it may leave work running in the background
		return nil
	}
	if ctx.Err() != nil && cmd.Process != nil {
		killGroup(cmd.Process)
	}
	switch {
	case stopping.Err() != nil:
		return errHookStopped
	case ctx.Err() != nil:
		return fmt.Errorf("stopped after %v", h.timeout)
	case cmd.ProcessState != nil && !cmd.ProcessState.Exited():
		// A shutdown may signal all processes at once.
		return fmt.Errorf("%w: %w", errHookStopped, err)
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
