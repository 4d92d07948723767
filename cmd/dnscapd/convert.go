package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/files/atomicfile"
	"github.com/dnscapd/dnscapd/internal/files/compression"
	"github.com/dnscapd/dnscapd/internal/progress"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/record/input"
	"github.com/dnscapd/dnscapd/internal/record/pipeline"
	"github.com/dnscapd/dnscapd/internal/service"
	"github.com/dnscapd/dnscapd/internal/storage"
)

func newConvertCommand() *cobra.Command {
	var flags configFlags
	cmd := &cobra.Command{
		Use:   "convert CAPTURE... -o OUTPUT",
		Short: "Convert pcap, pcapng, snoop or dnstap files to C-DNS",
		Long: `Convert pcap, pcapng, snoop or dnstap files to C-DNS.

The files, and the captures below any directory, are read as one stream in the
order of their times. The name of OUTPUT gives its compression. If it is a
directory, or ends in a slash, files rotate there by packet time.`,
		Example: "  dnscapd convert monday.pcap.gz -o monday.cdns.zst\n" +
			"  dnscapd convert old-captures/ --port 53,5353 -o archive/\n" +
			"  dnscapd convert monday.pcap -o - | dnscapd dump -",
		SuggestFor: []string{"import", "compact", "compress"},
		Args:       cobra.MinimumNArgs(1),
	}
	flags.register(cmd)
	flags.registerPorts()
	output := addOutputFlags(cmd, "cdns")
	asJSON := cmd.Flags().Bool("json", false, "print the summary as JSON on standard output")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		if *asJSON && output.Path == "-" {
			return usageError(errors.New("--json and -o - both want standard output"))
		}
		cfg, err := conversionConfig(&flags, output)
		if err != nil {
			return err
		}
		warnOfMisleadingName(cmd, output)
		warn(cmd, storage.Warnings(cfg))
		inputs, err := input.Open(paths)
		if err != nil {
			return err
		}
		if err := refuseToOverwrite(cmd, inputs.Paths()...); err != nil {
			return err
		}
		summary, err := convert(cmd.Context(), cfg, inputs, output)
		if err != nil {
			return blameConfig(err)
		}
		printSummary(cmd.ErrOrStderr(), &summary)
		if *asJSON {
			err = json.NewEncoder(cmd.OutOrStdout()).Encode(summary)
		}
		return cmp.Or(summary.Damage, err)
	}
	return cmd
}

// conversionConfig loads the configuration, with what the output's name says.
func conversionConfig(flags *configFlags, output *archive.Output) (*config.Config, error) {
	if isDirectory(output.Path) {
		flags.set("cdns.directory", output.Path)
		if output.Format == "" {
			return flags.load()
		}
	}
	if err := checkWritesCDNS(output); err != nil {
		return nil, err
	}
	format, _ := compression.FormatOfName(cmp.Or(output.Format, output.Path))
	flags.set("cdns.compression", format.String())
	return flags.load()
}

func convert(ctx context.Context, cfg *config.Config, inputs *input.Files, output *archive.Output) (pipeline.Summary, error) {
	if limit := pipeline.HeapLimit(cfg); limit > 0 {
		debug.SetMemoryLimit(limit)
		// A conversion keeps nearly all that it allocates, so collections find little.
		debug.SetGCPercent(400)
	}
	bar := progress.Start(progressBeside(output), inputs.Size())
	defer bar.Stop()
	inputs.Watch(bar.Reader)

	switch {
	case output.Path == "-":
		return pipeline.Convert(ctx, cfg, inputs, output.Stdout)
	case isDirectory(output.Path):
		log, _ := service.NewLogger(cfg.Log, os.Stderr)
		return pipeline.ConvertToDirectory(ctx, cfg, inputs, log)
	}
	file, err := atomicfile.Create(output.Path, output.Force)
	if err != nil {
		return pipeline.Summary{}, err
	}
	defer file.Abort()
	summary, err := pipeline.Convert(ctx, cfg, inputs, file)
	if err != nil {
		return summary, err
	}
	return summary, file.Commit()
}

func printSummary(w io.Writer, s *pipeline.Summary) {
	for _, warning := range s.Warnings {
		fmt.Fprintln(w, "dnscapd: warning:", warning)
	}
	fmt.Fprintf(w, "%d packets: %d items (%d pairs, %d query only, %d response only), %d malformed, %d address events\n",
		s.Packets, s.Items, s.Pairs, s.QueryOnly, s.ResponseOnly, s.Malformed, s.AddressEvents)
}
