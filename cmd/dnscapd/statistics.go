package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/cmd/dnscapd/internal/complete"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/dsc"
	"github.com/dnscapd/dnscapd/internal/read/rssac"
	"github.com/dnscapd/dnscapd/internal/read/selection"
	"github.com/dnscapd/dnscapd/internal/read/traffic"
)

// A statisticsFormat is an export that fills a directory.
type statisticsFormat func(context.Context, *traffic.Job) (traffic.Result, error)

// addStatisticsFlags follows [addOutputFlags], and returns the service that its flag will fill in.
func addStatisticsFlags(cmd *cobra.Command) *rssac.Service {
	service, flags := new(rssac.Service), cmd.Flags()
	flags.Lookup("format").Usage += "; or rssac002 or dsc, for which the output is a directory"
	complete.Offer(cmd, "format", "rssac002", "dsc")
	flags.Func("service", "the `NAME` of the service in RSSAC002 files, such as a.root-servers.net", func(text string) (err error) {
		*service, err = rssac.ParseService(text)
		return err
	})
	return service
}

// chooseStatistics returns nil if the output is of another format.
func chooseStatistics(output *archive.Output, service rssac.Service) (format statisticsFormat, err error) {
	switch output.Format {
	case "dsc":
		format = dsc.Export
	case "rssac002":
		format = func(ctx context.Context, job *traffic.Job) (traffic.Result, error) {
			// The sources take most of the memory and hold no pointers, so collecting often costs little.
			debug.SetGCPercent(20)
			return rssac.Export(ctx, job, service)
		}
	}
	switch {
	case output.Format == "rssac002" && service == "":
		return nil, errors.New("--format rssac002 needs --service, such as a.root-servers.net")
	case output.Format != "rssac002" && service != "":
		return nil, errors.New("--service is only for --format rssac002")
	case format != nil && output.Path == "-":
		return nil, fmt.Errorf("--format %s writes several files: give -o a directory", output.Format)
	}
	return format, nil
}

func runStatistics(cmd *cobra.Command, paths []string, selected *selection.Selection, format statisticsFormat, output *archive.Output) error {
	return readSelection(cmd, paths, archive.Options{Progress: os.Stderr}, selected, func(files *archive.Set) (string, error) {
		result, err := format(cmd.Context(), &traffic.Job{Files: files, Selection: selected, Directory: output.Path, Force: output.Force})
		files.Close() // takes the progress bar off the screen
		if err == nil && result.Files == 0 {
			result.Warnings = append(result.Warnings, "nothing was written, as there are no messages to count")
		}
		warn(cmd, result.Warnings)
		return "", err
	})
}
