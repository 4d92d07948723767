//go:build manpage

package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// With the tag manpage, the program prints its manual and does nothing else:
//
//	go run -tags manpage ./cmd/dnscapd | man -l -
func init() {
	root := newRootCommand()
	root.InitDefaultCompletionCmd()
	var page strings.Builder
	page.WriteString(manHead + roff(root.Short) + "\n" + manIntroduction)
	selecting := new(cobra.Command)
	addSelectionFlags(selecting)
	// As in --help, the commands without a group come last.
	for _, group := range append(root.Groups(), new(cobra.Group)) {
		for _, cmd := range root.Commands() {
			if cmd.GroupID == group.ID && cmd.IsAvailableCommand() {
				page.WriteString(manSection(cmd, selecting.Flags()))
			}
		}
	}
	page.WriteString(manSelecting)
	selecting.Flags().VisitAll(func(flag *pflag.Flag) { page.WriteString(".TP\n" + manFlag(flag) + "\n") })
	if _, err := os.Stdout.WriteString(page.String() + manTail); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(exitFailed)
	}
	os.Exit(0)
}

const manHead = `.TH DNSCAPD 1 "" dnscapd "User Commands"
.nr HY 0
.nh
.ad l
.SH NAME
dnscapd \- `

const manIntroduction = `.SH SYNOPSIS
.B dnscapd
.I COMMAND
.RI [ ARGUMENT ]...
.SH DESCRIPTION
.B dnscapd
runs beside a name server and records its queries and responses in compact files.
Its other commands convert, read and deliver such files.
Data goes to standard output, and logs and summaries to standard error.
.SH EXAMPLES
Where no files are named, the commands read those of dnscapd.service, for which you must be root or in the group dnscapd.
.PP
.EX
dnscapd top                            # what is happening now
dnscapd dump \-\-since 5m \-\-name example.org
dnscapd stats \-\-since 1h \-\-by client_address
dnscapd convert monday.pcap \-o monday.cdns.zst
systemctl status dnscapd               # is it running?
sudo systemctl reload dnscapd          # apply the configuration
journalctl \-u dnscapd                  # the log
.EE
.PP
.I /usr/share/doc/dnscapd/docs/on\-call.md
has the usual questions, each with its command and output.
.SH COMMANDS
`

const manSelecting = `.SH SELECTING
A command that takes these flags keeps the items that match every flag given.
An item is a query with its response, or either one alone.
`

const manTail = `.SH EXIT STATUS
0 when done, also with warnings; 1 after a failure; 2 for wrong usage or configuration.
.SH FILES
.TP
.I /etc/dnscapd/dnscapd.yaml
The configuration of dnscapd.service and dnscapd\-ship.service, with a comment on each key.
Other commands read it only if you name it.
.TP
.I /etc/dnscapd/ship.env
Credentials for dnscapd\-ship.service, as environment variables.
.TP
.I /var/lib/dnscapd
The captures of dnscapd.service.
.SH SEE ALSO
The manual, whose index is
.IR /usr/share/doc/dnscapd/README.md ;
RFC 8618;
.BR systemctl (1),
.BR journalctl (1),
.BR pcap\-filter (7)
`

// manSection leaves the selecting flags for their own section.
func manSection(cmd *cobra.Command, selecting *pflag.FlagSet) string {
	lines := []string{".SS " + roff(cmd.Name()), `\fB` + roff(cmd.Root().Name()+" "+cmd.Use) + `\fR`}
	description := cmd.Long
	if description == "" {
		description = cmd.Short + "."
	}
	for paragraph := range strings.SplitSeq(strings.TrimSpace(description), "\n\n") {
		if strings.HasPrefix(paragraph, "  ") || strings.Contains(paragraph, "\n  ") { // a table or a list
			lines = append(lines, ".PP", ".nf", roff(paragraph), ".fi")
		} else {
			lines = append(lines, ".PP", roff(paragraph))
		}
	}
	for _, sub := range cmd.Commands() {
		lines = append(lines, ".TP", `\fB`+roff(sub.Name())+`\fR`, roff(sub.Short))
	}
	selects := false
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if shared := selecting.Lookup(flag.Name); shared != nil && shared.Usage == flag.Usage {
			selects = true
		} else if !flag.Hidden {
			lines = append(lines, ".TP", manFlag(flag))
		}
	})
	if selects {
		lines = append(lines, ".PP", `It also takes the flags under \fBSELECTING\fR.`)
	}
	if cmd.Example != "" {
		lines = append(lines, ".PP", ".EX", roff(cmd.Example), ".EE")
	}
	return strings.Join(lines, "\n") + "\n"
}

func manFlag(flag *pflag.Flag) string {
	names := "--" + flag.Name
	if flag.Shorthand != "" {
		names = "-" + flag.Shorthand + ", " + names
	}
	value, usage := pflag.UnquoteUsage(flag)
	switch flag.DefValue {
	case "", "0", "0s", "false", "[]":
	default:
		usage += " (default " + flag.DefValue + ")"
	}
	return fmt.Sprintf("\\fB%s\\fR \\fI%s\\fR\n%s", roff(names), roff(value), roff(usage))
}

// roff escapes text, so that none of it is taken for a request and commands
// can be copied from the page.
func roff(text string) string {
	return `\&` + strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, `"`, `\(dq`, "\n", "\n\\&").Replace(text)
}
