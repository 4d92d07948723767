package main

import (
	"context"
	"errors"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/export"
)

func newDumpCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "dump [FILE...]",
		Short: "Print one line for each item of C-DNS files",
		Long: "Print one line for each item of C-DNS files:\n\n" +
			"  time client server transport id opcode name class type rcode query-size response-size delay",
		Example: "  dnscapd dump /var/lib/dnscapd --since 2026-03-01T03:00 --name example.org --rcode SERVFAIL",
	}
	job := &export.Job{Selection: addSelectionFlags(cmd), Columns: columns.Exported()}
	full := cmd.Flags().Bool("full", false, "add both messages' sections, as dig shows them")
	asJSON := cmd.Flags().Bool("json", false, "print JSON Lines, as export does")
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
			return runExport(cmd, paths, job, format, &archive.Output{Path: "-", Stdout: os.Stdout})
		})
	}
	return cmd
}

func withoutSummary(format export.Format) export.Format {
	return func(ctx context.Context, w io.Writer, job *export.Job) (string, error) {
		_, err := format(ctx, w, job)
		return "", err
	}
}
