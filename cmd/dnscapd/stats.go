package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"slices"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/cmd/dnscapd/internal/complete"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/count"
	"github.com/dnscapd/dnscapd/internal/read/stats"
	"github.com/dnscapd/dnscapd/internal/units"
)

func newStatsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:        "stats [FILE...]",
		Short:      "Count the items of C-DNS files, grouped by any columns",
		Long:       "Count the items of C-DNS files, grouped by any columns. These are the columns:\n" + listColumns(),
		SuggestFor: []string{"count", "statistics"},
		Example: "  dnscapd stats --since 5m --by domain\n" +
			"  dnscapd stats --since today --every 1h --distinct client_address\n" +
			"  dnscapd stats day.cdns.zst --by qname,qtype --where 'rcode == \"SERVFAIL\" and transport == \"tcp\"' --format csv",
	}
	selected, flags := addSelectionFlags(cmd), cmd.Flags()
	withPlaces := addGeoIPFlag(cmd, selected)
	addDirectoryFlag(cmd)
	grouping := addGroupingFlags(cmd)
	top := flags.Uint32("top", 20, "print the `N` largest groups, of each period with --every; 0 prints all")
	formatName := flags.String("format", "table", "print this `FORMAT`: table, csv or json")
	complete.Offer(cmd, "format", "table", "csv", "json")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		format := stats.FormatNamed(*formatName)
		if format == nil {
			return usageError(errors.New("--format must be table, csv or json"))
		}
		names, err := checkGrouping(grouping)
		if err != nil {
			return usageError(err)
		}
		return withPlaces(func() error {
			warn(cmd, selected.PlaceWarnings(names))
			return readSelection(cmd, paths, archive.Options{Progress: os.Stderr}, selected, func(files *archive.Set) (string, error) {
				// A table has no pointers, so it is cheap to collect early what its growth leaves behind.
				debug.SetGCPercent(25)
				table := count.NewTable(*grouping)
				if err := count.Scan(cmd.Context(), files, selected, table); err != nil {
					return "", err
				}
				files.Close() // takes the progress bar off the screen
				result, output := stats.NewResult(table, int(*top)), archive.Output{Path: "-", Stdout: os.Stdout}
				err := output.Write(func(w io.Writer) error { return format(w, result) })
				warn(cmd, result.Warnings())
				return "", err
			})
		})
	}
	return cmd
}

// addGroupingFlags returns the grouping that cmd's flags will fill in.
func addGroupingFlags(cmd *cobra.Command) *count.Grouping {
	g, flags := new(count.Grouping), cmd.Flags()
	flags.Func("by", "group by these columns: `COLUMN,...`", appendEach(&g.By, columns.Named))
	flags.Func("every", "also group by periods of this `DURATION`, such as 10s, 5m or 1d", func(text string) (err error) {
		g.Every, err = units.ParseDuration(text)
		if err == nil && g.Every == 0 {
			return errors.New("a period must be longer than zero")
		}
		return err
	})
	flags.Func("distinct", "count the different values of this `COLUMN` in each group", func(name string) error {
		if g.Distinct != nil {
			return errors.New("only one column can be counted")
		}
		column, err := columns.Named(name)
		g.Distinct = &column
		return err
	})
	return g
}

// checkGrouping returns the names of all the columns that a grouping uses.
func checkGrouping(g *count.Grouping) (names []string, err error) {
	if g.Every > 0 {
		names = append(names, "time")
	}
	for _, c := range g.By {
		if slices.Contains(names, c.Name) {
			return nil, fmt.Errorf("the column %s would be there twice", c.Name)
		}
		names = append(names, c.Name)
	}
	if g.Distinct != nil {
		names = append(names, g.Distinct.Name)
	}
	return names, nil
}

// listColumns returns indented lines that fit a terminal.
func listColumns() (text string) {
	const width = 78
	line := "\n "
	for _, c := range columns.All() {
		if len(line)+len(c.Name) > width {
			text, line = text+line, "\n "
		}
		line += " " + c.Name
	}
	return text + line
}
