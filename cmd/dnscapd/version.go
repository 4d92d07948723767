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
		Use:     "version",
		Short:   "Print the version and how the program was built",
		Example: "  dnscapd version",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprintln(cmd.OutOrStdout(), versionLine())
			return err
		},
	}
}

func versionLine() string {
	libpcap := "without libpcap"
	if capture.HaveLibpcap {
		libpcap = "with libpcap"
	}
	return fmt.Sprintf("dnscapd %s (%s, %s/%s, %s)", version.String(), runtime.Version(), runtime.GOOS, runtime.GOARCH, libpcap)
}
