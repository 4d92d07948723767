package main

import (
	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/internal/record/daemon"
)

func newCheckCommand() *cobra.Command {
	var flags configFlags
	cmd := &cobra.Command{
		Use:   "check",
		Short: "Validate the configuration and print it in full",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cfg, err := flags.load()
			if err != nil {
				return err
			}
			if err := daemon.Check(cfg); err != nil {
				return usageError(err)
			}
			return cfg.WriteYAML(cmd.OutOrStdout())
		},
	}
	flags.register(cmd)
	return cmd
}
