package main

import (
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/report"
)

func newReportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "report [FILE...] -o OUTPUT.html",
		Short: "Draw the traffic in C-DNS files as one HTML page",
		Long: "Draw the traffic in C-DNS files as one HTML page, which needs no script and no network.\n\n" +
			"The page begins with the busiest period, and with what set it apart.",
		Example: "  dnscapd report /var/lib/dnscapd --since 2026-03-01 --until 2026-03-02 -o day.html",
	}
	selected, output := addSelectionFlags(cmd), addOutputFlags(cmd, "html")
	withPlaces := addGeoIPFlag(cmd, selected)
	addDirectoryFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		// Any other ending is more likely a slip than a wish for HTML.
		if kind := output.Kind(); kind != "html" && kind != "htm" && kind != "" {
			return usageError(errors.New("the output's name or --format must give html"))
		}
		return withPlaces(func() error {
			return readSelection(cmd, paths, archive.Options{Progress: progressBeside(output)}, selected, func(files *archive.Set) (string, error) {
				return "", output.Write(func(w io.Writer) error {
					return report.Write(cmd.Context(), w, files, selected)
				})
			})
		})
	}
	return cmd
}
