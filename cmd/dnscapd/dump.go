package main

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/export"
)

func newDumpCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "dump [FILE...]",
		Short: "Print one line for each item of C-DNS files",
		Long: "Print one line for each item of C-DNS files:\n\n" +
			"  time client server transport id opcode name class type rcode query-size response-size delay\n\n" +
			"With --wide, the line goes on with: role query-flags response-flags",
		SuggestFor: []string{"read", "cat", "show", "print", "list", "grep", "search", "query"},
		Example: "  dnscapd dump /var/lib/dnscapd --since 2026-03-01T03:00 --name example.org --rcode SERVFAIL\n" +
			"  dnscapd dump /var/lib/dnscapd --follow --client 192.0.2.7\n" +
			"  dnscapd dump day.cdns.zst --wide --where response_tc",
	}
	job := &export.Job{Selection: addSelectionFlags(cmd), Columns: columns.Exported()}
	full := cmd.Flags().Bool("full", false, "add both messages' sections, as dig shows them")
	cmd.Flags().BoolVar(&job.Wide, "wide", false, "add the role and both messages' flags to the line")
	asJSON := cmd.Flags().Bool("json", false, "print JSON Lines, as export does")
	follow := cmd.Flags().BoolP("follow", "f", false, "go on with each item that the daemon writes, from now on or from --since")
	withPlaces := addGeoIPFlag(cmd, job.Selection)
	addDirectoryFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		format := export.Lines
		switch {
		case *asJSON:
			format = withoutSummary(export.JSONLines)
		case cmd.Flags().Changed("geoip") && len(job.Selection.Where) == 0:
			return usageError(errors.New("--geoip needs --json or --where"))
		case *full:
			format = export.FullText
		}
		return withPlaces(func() error {
			if *follow {
				return followFiles(cmd, paths, job, format)
			}
			return runExport(cmd, paths, job, format, &archive.Output{Path: "-", Stdout: os.Stdout})
		})
	}
	return cmd
}

// followFiles writes each block's lines at once, so it needs no buffer. A signal
// is its regular end.
func followFiles(cmd *cobra.Command, paths []string, job *export.Job, format export.Format) error {
	if !job.Selection.Until.IsZero() {
		return usageError(errors.New("--follow has no end: leave out --until, or --follow"))
	}
	paths, err := pathsOrDefault(cmd, paths)
	if err != nil {
		return err
	}
	if !slices.ContainsFunc(paths, mayBeWritten) {
		warn(cmd, []string{"no daemon is writing here now; waiting for new files"})
	}
	follow := &archive.Follow{FromNow: job.Selection.Since.IsZero(), Warn: func(text string) { warn(cmd, []string{text}) }}
	err = readSelection(cmd, paths, archive.Options{Follow: follow}, job.Selection, func(set *archive.Set) (string, error) {
		job.Files = set
		return format(cmd.Context(), os.Stdout, job)
	})
	if errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

// mayBeWritten is false only for a directory that no daemon writes to.
func mayBeWritten(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return true
	}
	written, err := files.IsWritten(path)
	return written || err != nil
}

func withoutSummary(format export.Format) export.Format {
	return func(ctx context.Context, w io.Writer, job *export.Job) (string, error) {
		_, err := format(ctx, w, job)
		return "", err
	}
}
