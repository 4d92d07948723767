package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/cmd/dnscapd/internal/complete"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/export"
)

// addOutputFlags returns the output that cmd's flags will fill in.
func addOutputFlags(cmd *cobra.Command, formats ...string) *archive.Output {
	o, flags := &archive.Output{Stdout: os.Stdout}, cmd.Flags()
	flags.StringVarP(&o.Path, "output", "o", "", "write to this `FILE`, or to standard output for -")
	flags.StringVar(&o.Format, "format", "", "write this `FORMAT` whatever the name says: "+strings.Join(formats, ", ")+", perhaps with .zst, .gz or .xz")
	flags.BoolVar(&o.Force, "force", false, "replace the output if it exists")
	cobra.CheckErr(cmd.MarkFlagRequired("output"))
	complete.Offer(cmd, "format", formats...)
	return o
}

// checkWritesCDNS refuses an output whose name promises something else.
func checkWritesCDNS(output *archive.Output) error {
	if err := checkFormatIsCDNS(output); err != nil {
		return err
	}
	const writes = "this command writes C-DNS, plain or as .zst, .gz or .xz"
	switch kind := output.Kind(); kind {
	case "bz2":
		return usageError(errors.New(writes + ", not .bz2"))
	case "pcap", "pcapng", "csv", "jsonl", "parquet":
		return usageError(fmt.Errorf("%s, not .%s: see 'dnscapd export'", writes, kind))
	}
	return nil
}

func checkFormatIsCDNS(output *archive.Output) error {
	if output.Format != "" && output.Kind() != "cdns" {
		return usageError(errors.New("--format must be cdns, cdns.zst, cdns.gz or cdns.xz"))
	}
	return nil
}

// warnOfMisleadingName is for the names that get plain C-DNS although they promise something else.
func warnOfMisleadingName(cmd *cobra.Command, output *archive.Output) {
	kind := output.Kind()
	if !isDirectory(output.Path) && (export.FormatNamed(kind) != nil || slices.Contains([]string{"html", "txt", "bz2", "lz4", "zip"}, kind)) {
		warn(cmd, []string{fmt.Sprintf("%s will hold C-DNS, and not .%s: end its name in .cdns.zst, or see 'dnscapd export'", output.Path, kind)})
	}
}

// warnOfFileName is for a directory that was probably meant as a file, as other programs take one.
func warnOfFileName(cmd *cobra.Command, directory string) {
	kind := (&archive.Output{Path: directory}).Kind()
	if !isDirectory(directory) && slices.Contains([]string{"cdns", "pcap", "pcapng"}, kind) {
		warn(cmd, []string{directory + " will be a directory of C-DNS files: cdns.file_name names the files in it"})
	}
}

func isDirectory(path string) bool {
	info, err := os.Stat(path)
	return path != "-" && (err == nil && info.IsDir() || strings.HasSuffix(filepath.ToSlash(path), "/"))
}
