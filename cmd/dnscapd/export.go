package main

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/export"
	"github.com/dnscapd/dnscapd/internal/read/geo"
	"github.com/dnscapd/dnscapd/internal/read/rebuild"
	"github.com/dnscapd/dnscapd/internal/read/selection"
)

func newExportCommand() *cobra.Command {
	formats := strings.Join(export.FormatNames(), ", ")
	cmd := &cobra.Command{
		Use:   "export [FILE...] -o OUTPUT",
		Short: "Write C-DNS files as " + formats + ", or as RSSAC002 or DSC statistics",
		Example: "  dnscapd export /var/lib/dnscapd --client 192.0.2.0/24 -o client.pcap\n" +
			"  dnscapd export /var/lib/dnscapd --geoip country.mmdb --geoip asn.mmdb -o all.parquet\n" +
			"  dnscapd export day.cdns.zst -o - --format csv\n" +
			"  dnscapd export /srv/dns --since yesterday --until today --format rssac002 --service a.root-servers.net -o rssac\n" +
			"  dnscapd export /var/lib/dnscapd --format dsc -o dsc",
	}
	job := &export.Job{Selection: addSelectionFlags(cmd), Columns: columns.Exported(), Defaults: rebuild.NewDefaults()}
	output, withPlaces := addOutputFlags(cmd, export.FormatNames()...), addGeoIPFlag(cmd, job.Selection)
	cmd.Flags().Func("default", "in packets, stand in for an absent field: `NAME=VALUE`, such as server_port=53", job.Defaults.Set)
	service := addStatisticsFlags(cmd)
	addDirectoryFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		statistics, err := chooseStatistics(output, *service)
		if err != nil {
			return usageError(err)
		}
		if statistics != nil {
			return withPlaces(func() error { return runStatistics(cmd, paths, job.Selection, statistics, output) })
		}
		format := export.FormatNamed(output.Kind())
		if format == nil {
			return usageError(fmt.Errorf("the output's name or --format must give one of %s; --format may also be rssac002 or dsc", formats))
		}
		job.TempDir = output.TempDir()
		return withPlaces(func() error {
			return runExport(cmd, paths, job, format, output)
		})
	}
	return cmd
}

// addGeoIPFlag returns a function that gives the selection the databases that the
// flag names, and calls use. Damage that shows only in use fails the command
// after all else is done.
func addGeoIPFlag(cmd *cobra.Command, selected *selection.Selection) func(use func() error) error {
	paths := cmd.Flags().StringArray("geoip", nil, "look clients' countries and AS numbers up in this MaxMind-format `FILE`; may be repeated")
	return func(use func() error) error {
		places, err := geo.Open(*paths...)
		if err != nil {
			return err
		}
		selected.Places = places
		return errors.Join(use(), places.Err())
	}
}

func runExport(cmd *cobra.Command, paths []string, job *export.Job, format export.Format, output *archive.Output) error {
	options := archive.Options{Progress: progressBeside(output)}
	return readSelection(cmd, paths, options, job.Selection, func(files *archive.Set) (summary string, err error) {
		job.Files = files
		err = output.Write(func(w io.Writer) (err error) {
			summary, err = format(cmd.Context(), w, job)
			return err
		})
		return summary, err
	})
}
