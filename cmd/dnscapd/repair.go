package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/internal/files/index"
	"github.com/dnscapd/dnscapd/internal/read/archive"
)

func newRepairCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:        "repair FILE... -o OUTPUT",
		Short:      "Save every whole block of damaged C-DNS files",
		Example:    "  dnscapd repair damaged.cdns.zst -o saved.cdns.zst",
		SuggestFor: []string{"fix", "recover", "salvage"},
		Args:       cobra.MinimumNArgs(1),
	}
	output := addOutputFlags(cmd, "cdns")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		if err := checkFormatIsCDNS(output); err != nil {
			return err
		}
		warnOfMisleadingName(cmd, output)
		options := archive.Options{Progress: progressBeside(output), Salvage: true}
		return readFiles(cmd, paths, options, func(files *archive.Set) (string, error) {
			var blocks int
			err := output.WriteCDNS(func(w *index.Writer) (err error) {
				blocks, err = files.Repair(cmd.Context(), w)
				return err
			})
			return fmt.Sprintf("saved %d whole blocks", blocks), err
		})
	}
	return cmd
}
