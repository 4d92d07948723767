package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/cmd/dnscapd/internal/complete"
)

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "dnscapd",
		Short: "Capture DNS traffic as C-DNS (RFC 8618), and read it back",
		Example: "  dnscapd run -i eth0 -o /var/lib/dnscapd\n" +
			"  dnscapd top\n" +
			"  dnscapd dump --since 5m --name example.org\n" +
			"  dnscapd convert monday.pcap -o monday.cdns.zst",
		Version:            versionLine(),
		SilenceUsage:       true,
		SilenceErrors:      true,
		DisableSuggestions: true, // package hint makes them
	}
	root.SetVersionTemplate("{{.Version}}\n")
	addGroup(root, "Record:", linuxOnly(newRunCommand()), newConvertCommand(), linuxOnly(newCheckCommand()))
	addGroup(root, "Look at the traffic:", newTopCommand(), newDumpCommand(), newStatsCommand(), newReportCommand())
	addGroup(root, "Pass the data on:", newExportCommand(), newMergeCommand(), linuxOnly(newShipCommand()))
	addGroup(root, "Look after files:", newInfoCommand(), newVerifyCommand(), newRepairCommand())
	root.AddCommand(newVersionCommand())
	return root
}

func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
		complete.Register(cmd)
		root.AddCommand(cmd)
	}
}

// linuxOnly has cmd say so on any other system.
func linuxOnly(cmd *cobra.Command) *cobra.Command {
	if runtime.GOOS != "linux" {
		cmd.Short += " (needs Linux)"
		cmd.RunE = func(cmd *cobra.Command, _ []string) error {
			return fmt.Errorf("%s needs Linux; convert and the reading commands work here", cmd.Name())
		}
	}
	return cmd
}
