package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/internal/version"
)

func newVersionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version and how the program was built",
		Args:  cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			libpcap := "without libpcap"
			if capture.HaveLibpcap {
				libpcap = "with libpcap"
			}
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "dnscapd %s (%s, %s/%s, %s)\n",
				version.String(), runtime.Version(), runtime.GOOS, runtime.GOARCH, libpcap)
			return err
		},
	}
}
