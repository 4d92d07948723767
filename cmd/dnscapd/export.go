package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/internal/archive"
	"github.com/dnscapd/dnscapd/internal/export"
	"github.com/dnscapd/dnscapd/internal/rebuild"
)

func newExportCommand() *cobra.Command {
	formats := strings.Join(export.FormatNames(), ", ")
	cmd := &cobra.Command{
		Use:   "export FILE... -o OUTPUT",
		Short: "Write C-DNS files as " + formats,
		Example: "  dnscapd export /var/lib/dnscapd --client 192.0.2.0/24 -o client.pcap\n" +
			"  dnscapd export day.cdns.zst -o - --format csv",
		Args: cobra.MinimumNArgs(1),
	}
	job := &export.Job{Selection: addSelectionFlags(cmd), Columns: export.Columns(), Defaults: rebuild.NewDefaults()}
	output := addOutputFlags(cmd, formats)
	cmd.Flags().Func("default", "in packets, stand in for an absent field: `NAME=VALUE`, such as server_port=53", job.Defaults.Set)
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		format := export.FormatNamed(output.Kind())
		if format == nil {
			return usageError(fmt.Errorf("the output's name or --format must give one of %s", formats))
		}
		job.TempDir = output.TempDir()
		return runExport(cmd, paths, job, format, output)
	}
	return cmd
}

func runExport(cmd *cobra.Command, paths []string, job *export.Job, format export.Format, output *archive.Output) error {
	options := archive.Options{Progress: progressBeside(output)}
	return readFiles(cmd, paths, options, func(files *archive.Set) (summary string, err error) {
		job.Files = files
		err = output.Write(func(w io.Writer) (err error) {
			summary, err = format(cmd.Context(), w, job)
			return err
		})
		return summary, err
	})
}
