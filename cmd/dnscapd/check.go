package main

import (
	"errors"
	"fmt"
	"os"
	"os/user"
	"slices"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/internal/record/daemon"
	shipper "github.com/dnscapd/dnscapd/internal/ship/daemon"
	"github.com/dnscapd/dnscapd/internal/storage"
)

func newCheckCommand() *cobra.Command {
	var flags configFlags
	cmd := &cobra.Command{
		Use:   "check [FILE]",
		Short: "Validate the configuration and print it in full",
		Long: `Validate the configuration and print it in full.

It also warns of what would stop the service on this machine, such as a missing
interface or a directory that cannot be written. It judges for the user who runs
it, and connects nowhere. Warnings leave the exit status at 0.`,
		Example: "  dnscapd check /etc/dnscapd/dnscapd.yaml\n" +
			"  sudo -u dnscapd dnscapd check /etc/dnscapd/dnscapd.yaml >/dev/null",
		Args:       cobra.MaximumNArgs(1),
		SuggestFor: []string{"config", "configtest", "validate", "test"},
		RunE: func(cmd *cobra.Command, paths []string) error {
			if len(paths) > 0 {
				if flags.path != "" {
					return usageError(errors.New("name the configuration once, with -c or without"))
				}
				flags.path = paths[0]
			}
			cfg, err := flags.load()
			if err != nil {
				return err
			}
			// systemd sets MAINPID for a reload, which must fail where the daemon would refuse it.
			checked, unreadable := cfg, []error(nil)
			if os.Getenv("MAINPID") == "" {
				checked, unreadable = daemon.WithoutUnreadableFiles(cfg)
			}
			if err := daemon.Check(checked); err != nil {
				return usageError(err)
			}
			// The warnings come last, where a terminal still shows them.
			err = cfg.WriteYAML(cmd.OutOrStdout())
			warn(cmd, storage.Warnings(cfg))
			warnOfObstacles(cmd, slices.Concat(unreadable, daemon.Obstacles(cfg), shipper.Obstacles(&cfg.Ship)))
			if flags.path == "" && len(flags.sets) == 0 {
				fmt.Fprintln(cmd.ErrOrStderr(), "dnscapd: these are the defaults; for the service's file, run: dnscapd check /etc/dnscapd/dnscapd.yaml")
			}
			return err
		},
	}
	flags.register(cmd)
	return cmd
}

func warnOfObstacles(cmd *cobra.Command, obstacles []error) {
	if len(obstacles) == 0 {
		return
	}
	for _, obstacle := range obstacles {
		warn(cmd, []string{obstacle.Error()})
	}
	name := fmt.Sprint(os.Getuid())
	if current, err := user.Current(); err == nil {
		name = current.Username
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "dnscapd: the configuration is valid; the warnings hold for the user %s on this machine\n", name)
}
