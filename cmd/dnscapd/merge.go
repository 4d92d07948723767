package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/merge"
)

func newMergeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "merge FILE... -o OUTPUT",
		Short: "Write several C-DNS files, or a selection, as one",
		Long: `Write several C-DNS files, or a selection from them, as one.

The cdns and privacy keys of a configuration cut the result down, or hide its clients.`,
		Example: "  dnscapd merge /var/lib/dnscapd --since 2030-01-02 --set privacy.client_prefix_ipv4=24 -o shared.cdns.zst",
		Args:    cobra.MinimumNArgs(1),
	}
	// Times keep their resolution unless the key is given.
	flags := configFlags{defaults: []string{"cdns.ticks_per_second=1000000000"}}
	flags.register(cmd)
	selection, output := addSelectionFlags(cmd), addOutputFlags(cmd, "cdns")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		if err := checkWritesCDNS(output); err != nil {
			return err
		}
		cfg, err := flags.load()
		if err != nil {
			return err
		}
		return readFiles(cmd, paths, archive.Options{Progress: progressBeside(output)}, func(files *archive.Set) (string, error) {
			plan, err := merge.NewPlan(files, cfg)
			if err != nil {
				return "", usageError(err)
			}
			var s merge.Summary
			err = output.Write(func(w io.Writer) (err error) {
				s, err = plan.Write(cmd.Context(), w, selection)
				return err
			})
			return fmt.Sprintf("wrote %d items and %d malformed messages in %d blocks", s.Items, s.Malformed, s.Blocks), err
		})
	}
	return cmd
}
