package main

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/internal/read/archive"
)

func newVerifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "verify [FILE...]",
		Short:   "Check that files are whole and valid C-DNS",
		Long:    "Check that files are whole and valid C-DNS. Print nothing if they are; otherwise say where the damage is, and exit 1.",
		Example: "  dnscapd verify /var/lib/dnscapd\n  dnscapd verify day.cdns.zst",
		RunE: func(cmd *cobra.Command, paths []string) error {
			return readFiles(cmd, paths, archive.Options{Progress: os.Stderr, Strict: true}, func(files *archive.Set) (string, error) {
				files.Verify(cmd.Context())
				return "", nil
			})
		},
	}
	addDirectoryFlag(cmd)
	return cmd
}
