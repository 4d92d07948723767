package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime/debug"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/selection"
	"github.com/dnscapd/dnscapd/internal/read/where"
)

// defaultDirectory is where the packaged daemon writes.
const defaultDirectory = "/var/lib/dnscapd"

// addSelectionFlags returns the selection that cmd's flags will fill in.
func addSelectionFlags(cmd *cobra.Command) *selection.Selection {
	s, flags, now := &selection.Selection{Found: new(atomic.Bool)}, cmd.Flags(), time.Now()
	bound := func(t *time.Time) func(string) error {
		return func(text string) (err error) {
			*t, err = dnstext.ParseTime(text, now)
			if err == nil && !s.Until.IsZero() && !s.Since.Before(s.Until) {
				err = errors.New("--since must be before --until")
			}
			return err
		}
	}
	flags.Func("since", "select from this `TIME` on: 5m, 09:50, yesterday, a date, RFC 3339 or Unix seconds; UTC unless a zone is given", bound(&s.Since))
	flags.Func("until", "select what came before this `TIME`", bound(&s.Until))
	flags.Func("name", "select query names that are or end in `SUFFIX`; *.SUFFIX selects only those below it", appendTo(&s.Names, selection.ParseName))
	flags.Func("client", "select clients in `ADDRESS[/BITS],...`", appendEach(&s.Clients, selection.ParsePrefix))
	flags.Func("server", "select servers in `ADDRESS[/BITS],...`", appendEach(&s.Servers, selection.ParsePrefix))
	flags.Func("type", "select query types, such as AAAA: `TYPE,...`", appendEach(&s.Types, selection.ParseType))
	flags.Func("rcode", "select response codes, such as NXDOMAIN or unanswered: `CODE,...`", appendEach(&s.Rcodes, selection.ParseRcode))
	flags.Func("answer", "select responses whose answer has this address, prefix or name in its RDATA: `VALUE,...`", appendEach(&s.Answers, selection.ParseAnswer))
	flags.Func("where", "select items for which this `EXPRESSION` over the columns is true, such as 'edns_do and query_size > 512'",
		appendTo(&s.Where, func(text string) (*where.Expression, error) { return where.Parse(text, now) }))
	return s
}

// appendTo serves a flag that may be repeated.
func appendTo[T any](list *[]T, parse func(string) (T, error)) func(string) error {
	return func(text string) error {
		value, err := parse(text)
		*list = append(*list, value)
		return err
	}
}

// appendEach serves a flag that also takes a list with commas.
func appendEach[T any](list *[]T, parse func(string) (T, error)) func(string) error {
	return func(text string) error {
		for part := range strings.SplitSeq(text, ",") {
			if err := appendTo(list, parse)(strings.TrimSpace(part)); err != nil {
				return err
			}
		}
		return nil
	}
}

// addDirectoryFlag adds the flag that [pathsOrDefault] looks at.
func addDirectoryFlag(cmd *cobra.Command) {
	cmd.Flags().StringP("config", "c", "", "if no files are named, read the cdns.directory of this configuration `FILE`, and not "+defaultDirectory)
}

// pathsOrDefault returns the daemon's directory if no paths are given.
func pathsOrDefault(cmd *cobra.Command, paths []string) ([]string, error) {
	var configPath string
	if flag := cmd.Flags().Lookup("config"); flag != nil {
		configPath = flag.Value.String()
	}
	if _, err := strconv.Atoi(configPath); err == nil { // tcpdump's -c is a count
		remedy := "pipe dump through head -n "
		if cmd.Flags().Lookup("top") != nil {
			remedy = "use --top "
		}
		return nil, usageError(fmt.Errorf("-c names a configuration, not a count: to see only a few, %s%s", remedy, configPath))
	}
	if len(paths) > 0 {
		return paths, nil
	}
	if configPath != "" {
		cfg, err := config.Load(configPath, nil)
		if err != nil {
			return nil, usageError(err)
		}
		return []string{cfg.CDNS.Directory}, nil
	}
	if _, err := os.Stat(defaultDirectory); errors.Is(err, fs.ErrNotExist) {
		return nil, usageError(fmt.Errorf("there is no %s: name the files to read, or a configuration with -c", defaultDirectory))
	}
	return []string{defaultDirectory}, nil
}

// readingHeap has garbage collected before a command on many cores takes 400 MiB.
const readingHeap = 320 << 20

// readFiles hands use the files that paths name, and then reports their
// warnings and faults. So damage fails the command only after all else is done.
// The summary that use returns, if any, goes to standard error.
func readFiles(cmd *cobra.Command, paths []string, options archive.Options, use func(*archive.Set) (summary string, err error)) error {
	paths, err := pathsOrDefault(cmd, paths)
	if err != nil {
		return err
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(readingHeap)
	}
	options.Stdin = cmd.InOrStdin()
	files, err := archive.Open(cmd.Context(), paths, options)
	if err != nil {
		return err
	}
	defer files.Close()
	if err := refuseToOverwrite(cmd, files.Paths()...); err != nil {
		return err
	}
	summary, err := use(files)
	files.Close()
	if err := cmp.Or(err, cmd.Context().Err()); err != nil {
		return err
	}
	warn(cmd, append(files.Warnings(), unappliedPrivacy(cmd, files)...))
	for _, note := range files.Notes() {
		fmt.Fprintln(cmd.ErrOrStderr(), "dnscapd:", note)
	}
	if summary != "" {
		fmt.Fprintln(cmd.ErrOrStderr(), summary)
	}
	return files.Err()
}

// unappliedPrivacy is for a command that takes only the directory from a configuration,
// and has written an output with the clients that the configuration would hide.
func unappliedPrivacy(cmd *cobra.Command, files *archive.Set) []string {
	flags := cmd.Flags()
	if !flags.Changed("config") || flags.Lookup("output") == nil || flags.Lookup("set") != nil {
		return nil
	}
	cfg, err := config.Load(flags.Lookup("config").Value.String(), nil)
	if err != nil || !cfg.Privacy.Enabled() {
		return nil
	}
	for _, f := range files.Files {
		for _, p := range f.Parameters {
			if s := &p.Storage; !s.Anonymized && min(s.ClientPrefixIPv4, s.ClientPrefixIPv6) == 0 {
				return []string{cmd.Name() + " does not apply the privacy settings of -c, and read files with whole client addresses: " +
					"hide them with 'dnscapd merge' first"}
			}
		}
	}
	return nil
}

// readSelection is [readFiles] for a use that selects. It says so if the
// selection looks mistaken, or finds nothing.
func readSelection(
	cmd *cobra.Command, paths []string, options archive.Options, selected *selection.Selection,
	use func(*archive.Set) (summary string, err error),
) error {
	warn(cmd, selected.Warnings())
	var (
		opened *archive.Set
		warned bool
	)
	warnOfPrefixes := func() {
		if !warned {
			warnings := selected.PrefixWarnings(opened.Files)
			warn(cmd, warnings)
			warned = len(warnings) > 0
		}
	}
	if options.Follow != nil { // it finds its files as it goes, and has no end to wait for
		options.Follow.CaughtUp = func() error {
			warnOfPrefixes()
			return nil
		}
	}
	return readFiles(cmd, paths, options, func(files *archive.Set) (string, error) {
		opened = files
		summary, err := use(files)
		files.Close() // takes the progress bar off the screen
		warnOfPrefixes()
		if selected.String() != "" && !selected.Found.Load() {
			summary = strings.TrimSpace("dnscapd: " + selected.ExplainEmpty(files) + "\n" + summary)
		}
		return summary, err
	})
}

func warn(cmd *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintln(cmd.ErrOrStderr(), "dnscapd: warning:", warning)
	}
}

// progressBeside returns where a progress bar may go while output is written:
// nowhere if the two would share the screen.
func progressBeside(output *archive.Output) io.Writer {
	if output.Path == "-" && term.IsTerminal(int(os.Stdout.Fd())) {
		return nil
	}
	return os.Stderr
}
