package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/dnscapd/dnscapd/dnsmsg"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/archive"
)

// addSelectionFlags returns the selection that cmd's flags will fill in.
func addSelectionFlags(cmd *cobra.Command) *archive.Selection {
	s, flags := new(archive.Selection), cmd.Flags()
	bound := func(t *time.Time) func(string) error {
		return func(text string) (err error) {
			if *t, err = dnstext.ParseTime(text); err == nil && !s.Until.IsZero() && !s.Since.Before(s.Until) {
				err = errors.New("--since must be before --until")
			}
			return err
		}
	}
	flags.Func("since", "select from this `TIME` on: RFC 3339 or a date, UTC unless a zone is given", bound(&s.Since))
	flags.Func("until", "select up to this `TIME`, without it", bound(&s.Until))
	flags.Func("name", "select query names that are or end in `SUFFIX`", appendTo(&s.Names, dnstext.ParseName))
	flags.Func("client", "select clients in `ADDRESS[/BITS]`", appendTo(&s.Clients, parseClient))
	flags.Func("type", "select a query `TYPE`, such as AAAA", appendTo(&s.Types, func(text string) (dnsmsg.Type, error) {
		t, err := dnstext.Types.Parse(text)
		return dnsmsg.Type(t), err
	}))
	flags.Func("rcode", "select a response `CODE`, such as NXDOMAIN", appendTo(&s.Rcodes, dnstext.Rcodes.Parse))
	return s
}

// appendTo serves a flag that may be repeated.
func appendTo[T any](list *[]T, parse func(string) (T, error)) func(string) error {
	return func(text string) error {
		value, err := parse(text)
		*list = append(*list, value)
		return err
	}
}

func parseClient(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		return address.Prefix(address.BitLen())
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return prefix, errors.New("not an IP address or prefix")
	}
	return prefix, nil
}

// addOutputFlags returns the output that cmd's flags will fill in.
func addOutputFlags(cmd *cobra.Command, formats string) *archive.Output {
	o, flags := &archive.Output{Stdout: os.Stdout}, cmd.Flags()
	flags.StringVarP(&o.Path, "output", "o", "", "write to this `FILE`, or to standard output for -")
	flags.StringVar(&o.Format, "format", "", "write this `FORMAT` whatever the name says: "+formats+", perhaps with .zst, .gz or .xz")
	flags.BoolVar(&o.Force, "force", false, "replace the output if it exists")
	cobra.CheckErr(cmd.MarkFlagRequired("output"))
	return o
}

// readFiles hands use the files that paths name, and then reports their
// warnings and faults. So damage fails the command only after all else is done.
// The summary that use returns, if any, goes to standard error.
func readFiles(cmd *cobra.Command, paths []string, options archive.Options, use func(*archive.Set) (summary string, err error)) error {
	options.Stdin = cmd.InOrStdin()
	files, err := archive.Open(cmd.Context(), paths, options)
	if err != nil {
		return err
	}
	defer files.Close()
	if err := refuseToOverwrite(cmd, files.Paths()...); err != nil {
		return err
	}
	summary, err := use(files)
	files.Close()
	if err := cmp.Or(err, cmd.Context().Err()); err != nil {
		return err
	}
	for _, warning := range files.Warnings() {
		fmt.Fprintln(cmd.ErrOrStderr(), "dnscapd: warning:", warning)
	}
	if summary != "" {
		fmt.Fprintln(cmd.ErrOrStderr(), summary)
	}
	return files.Err()
}

// progressBeside returns where a progress bar may go while output is written:
// nowhere if the two would share the screen.
func progressBeside(output *archive.Output) io.Writer {
	if output.Path == "-" && term.IsTerminal(int(os.Stdout.Fd())) {
		return nil
	}
	return os.Stderr
}
