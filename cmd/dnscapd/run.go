package main

import (
	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/internal/record/daemon"
)

func newRunCommand() *cobra.Command {
	var (
		flags      configFlags
		interfaces []string
		directory  string
	)
	cmd := &cobra.Command{
		Use:   "run [-i INTERFACE]... [-o DIRECTORY]",
		Short: "Capture until stopped",
		Long: `Capture DNS traffic into rotating C-DNS files, and serve metrics.

TERM and INT flush and stop, HUP reloads the configuration, USR1 rotates.`,
		Example: "  dnscapd run -i eth0 -o /var/lib/dnscapd\n" +
			"  dnscapd run -i lo --port 5353 -o captures\n" +
			"  dnscapd run -c /etc/dnscapd/dnscapd.yaml",
		SuggestFor: []string{"capture", "record", "start", "daemon", "serve", "listen"},
		Args:       cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if len(interfaces) > 0 {
				flags.setInterfaces(interfaces)
			}
			if directory != "" {
				warnOfFileName(cmd, directory)
				flags.set("cdns.directory", directory)
			}
			return blameConfig(daemon.Run(cmd.Context(), flags.load, cmd.ErrOrStderr()))
		},
	}
	flags.register(cmd)
	flags.registerPorts()
	cmd.Flags().StringSliceVarP(&interfaces, "interface", "i", nil, "capture on `INTERFACE` (capture.interfaces)")
	cmd.Flags().StringVarP(&directory, "output", "o", "", "write files to `DIRECTORY` (cdns.directory)")
	return cmd
}
