package main

import (
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/export"
)

func newInfoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:        "info [FILE...]",
		Short:      "Show the parameters, time span and counts of C-DNS files",
		Example:    "  dnscapd info /var/lib/dnscapd\n  dnscapd info --json day.cdns.zst",
		SuggestFor: []string{"inspect", "inspector", "summary"},
	}
	asJSON := cmd.Flags().Bool("json", false, "print one JSON object")
	addDirectoryFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		return readFiles(cmd, paths, archive.Options{Progress: os.Stderr}, func(files *archive.Set) (string, error) {
			summary := files.Summarize(cmd.Context())
			files.Close() // takes the progress bar off the screen
			if err := cmd.Context().Err(); err != nil {
				return "", err
			}
			output := archive.Output{Path: "-", Stdout: os.Stdout}
			return "", output.Write(func(w io.Writer) error {
				if *asJSON {
					return export.InfoJSON(w, summary, slices.Concat(files.Warnings(), files.Notes(), files.Faults()))
				}
				return export.InfoText(w, summary)
			})
		})
	}
	return cmd
}
