package main

import (
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/internal/service"
	"github.com/dnscapd/dnscapd/internal/ship/daemon"
)

func newShipCommand() *cobra.Command {
	var (
		flags configFlags
		once  bool
	)
	cmd := &cobra.Command{
		Use:   "ship [--once]",
		Short: "Deliver closed files to S3 or ClickHouse",
		Long: `Watch cdns.directory, and deliver each closed C-DNS file to the destinations
under the key ship. It needs no privileges, and can be stopped at any moment.

TERM and INT stop it. HUP is ignored: restart it to change the configuration.`,
		Example: "  dnscapd ship -c /etc/dnscapd/dnscapd.yaml\n" +
			"  dnscapd ship --once --set cdns.directory=old --set ship.clickhouse.url=http://localhost:8123",
		SuggestFor: []string{"upload", "send", "push", "sync"},
		Args:       cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			// A HUP that is meant for the daemon reaches every process of this name.
			signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP)
			cfg, err := flags.load()
			if err != nil {
				return err
			}
			log, _ := service.NewLogger(cfg.Log, cmd.ErrOrStderr())
			shipper, err := daemon.New(cfg, log)
			if err != nil {
				return usageError(err)
			}
			if once {
				return shipper.Once(cmd.Context())
			}
			return shipper.Run(cmd.Context())
		},
	}
	flags.register(cmd)
	cmd.Flags().BoolVar(&once, "once", false, "make one pass, and exit with status 1 if a file stays undelivered")
	return cmd
}
