// Command dnscapd captures DNS traffic as C-DNS (RFC 8618), and reads it back.
package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/cmd/dnscapd/internal/hint"
)

// The exit statuses other than success.
const (
	exitFailed = 1
	exitUsage  = 2
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	// The first signal asks for an orderly end; a second one kills.
	context.AfterFunc(ctx, stop)
	// Have a closed pipe be an error that unwinds, and so removes temporary files.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)
	os.Exit(execute(ctx))
}

// execute runs the command line and returns the exit status.
func execute(ctx context.Context) int {
	root, started := newRootCommand(), false
	root.PersistentPreRunE = func(cmd *cobra.Command, args []string) error {
		if err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups()); err != nil {
			return err
		}
		started = true
		if cmd.Name() == "help" { // cobra would succeed, whatever the topic
			if _, _, err := root.Find(args); err != nil {
				return usageError(fmt.Errorf("there is no help on %q (see 'dnscapd --help')", args[0]))
			}
		}
		return refuseToOverwrite(cmd, inputsOf(cmd, args)...)
	}
	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case err == nil, isClosedPipe(err):
		return 0
	case !started:
		fmt.Fprintf(os.Stderr, "dnscapd: %v (see '%s --help')\n", err, cmd.CommandPath())
		printHints(hint.ForUsage(cmd, os.Args[1:], err))
		return exitUsage
	case errors.Is(err, context.Canceled):
		fmt.Fprintln(os.Stderr, "dnscapd: interrupted")
		return exitFailed
	}
	fmt.Fprintln(os.Stderr, "dnscapd:", err)
	printHints(hint.ForFailure(cmd, os.Args[1:], err))
	if _, ok := errors.AsType[wrongUsageError](err); ok {
		return exitUsage
	}
	return exitFailed
}

func printHints(hints []string) {
	for _, text := range hints {
		fmt.Fprintln(os.Stderr, "dnscapd:", text)
	}
}

// isClosedPipe reports whether the reader of an output has left, as head(1)
// does. A broken network connection is no such thing.
func isClosedPipe(err error) bool {
	failed, ok := errors.AsType[*fs.PathError](err)
	if ok && runtime.GOOS == "windows" {
		const brokenPipe, noData = syscall.Errno(109), syscall.Errno(232)
		return errors.Is(failed, brokenPipe) || errors.Is(failed, noData)
	}
	return ok && errors.Is(failed, syscall.EPIPE)
}

type wrongUsageError struct{ error }

func (e wrongUsageError) Unwrap() error { return e.error }

// usageError marks err as a mistake in the command line or the configuration.
func usageError(err error) error {
	if err == nil {
		return nil
	}
	return wrongUsageError{err}
}
