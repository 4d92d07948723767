// Package hint says what to type in place of a command line that has failed. It
// knows the habits that people bring from tcpdump and compactor.
package hint

import (
	"errors"
	"io/fs"
	"net/netip"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/dnscapd/dnscapd/cdns"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/suggest"
)

// ForUsage returns hints for a command line that could not be parsed. The words
// are all that follow the program's name.
func ForUsage(cmd *cobra.Command, words []string, err error) []string {
	line := scan(cmd, words)
	var hints []string
	unknown, hasUnknownFlag := errors.AsType[*pflag.NotExistError](err)
	switch {
	case line.isForeign():
		hints = append(line.translate(), line.leftOut()...)
	case !cmd.HasParent() && len(line.arguments) > 0:
		return forCommand(cmd, line.arguments[0])
	case !hasUnknownFlag && !isAboutValue(err):
		return forArguments(cmd, line.arguments)
	}
	if hasUnknownFlag && !slices.Contains(line.carried, unknown.GetSpecifiedName()) {
		hints = append(hints, forFlag(cmd, unknown.GetSpecifiedName())...)
	}
	return hints
}

func isAboutValue(err error) bool {
	_, invalid := errors.AsType[*pflag.InvalidValueError](err)
	_, missing := errors.AsType[*pflag.ValueRequiredError](err)
	return invalid || missing
}

// guesses has the words that are tried as commands, and need more than another's name.
var guesses = map[string][]string{
	"reload":    {"try: systemctl reload dnscapd", "without systemd, send the daemon HUP"},
	"restart":   {"try: systemctl restart dnscapd"},
	"stop":      {"try: systemctl stop dnscapd", "without systemd, send the daemon TERM"},
	"rotate":    {"try: systemctl kill --kill-who=main -s USR1 dnscapd"},
	"status":    statusHints,
	"health":    statusHints,
	"logs":      {"try: journalctl -u dnscapd"},
	"tail":      {"try: dnscapd dump --follow"},
	"follow":    {"try: dnscapd dump --follow"},
	"anonymize": {"try: " + hidingCommand + " -o shared.cdns.zst"},
	"anonymise": {"try: " + hidingCommand + " -o shared.cdns.zst"},
	"columns":   {"'dnscapd stats --help' lists the columns"},
}

const (
	hidingFlags   = "--set privacy.client_prefix_ipv4=24 --set privacy.client_prefix_ipv6=48"
	hidingCommand = "dnscapd merge FILE " + hidingFlags
)

var statusHints = []string{"for the daemon: systemctl status dnscapd, or curl http://127.0.0.1:9553/healthz", "for the traffic: dnscapd top"}

func forCommand(root *cobra.Command, typed string) []string {
	if hints, ok := guesses[strings.ToLower(typed)]; ok {
		return hints
	}
	var names []string
	for _, cmd := range root.Commands() {
		if slices.Contains(cmd.SuggestFor, strings.ToLower(typed)) {
			return []string{"try: " + cmd.CommandPath()}
		}
		names = append(names, cmd.Name())
	}
	if nearest := suggest.Nearest(typed, names); nearest != "" {
		return []string{"try: " + command(nearest)}
	}
	return nil
}

// forArguments is for too many or too few arguments, and for a missing output.
func forArguments(cmd *cobra.Command, arguments []string) []string {
	last := len(arguments) - 1
	lacksOutput := cmd.Flags().Lookup("output") != nil && !cmd.Flags().Changed("output")
	switch {
	case last == 0 && isConfiguration(arguments[0]) && cmd.Flags().Lookup("config") != nil:
		return []string{"name the configuration with: " + quote([]string{"-c", arguments[0]})}
	case last == 0 && cmd.Name() == "run" && !exists(arguments[0]):
		return []string{"name the interface with: " + quote([]string{"-i", arguments[0]})}
	case last > 0 && lacksOutput && !exists(arguments[last]):
		return []string{"name the output with: " + quote([]string{"-o", arguments[last]})}
	}
	hints := []string{"usage: " + cmd.Root().Name() + " " + cmd.Use}
	if example, _, _ := strings.Cut(cmd.Example, "\n"); example != "" {
		hints = append(hints, "for example: "+strings.TrimSpace(example))
	}
	return hints
}

// ForFailure returns hints for a command that was parsed, and then failed.
func ForFailure(cmd *cobra.Command, words []string, err error) []string {
	arguments := cmd.Flags().Args()
	switch {
	case errors.Is(err, archive.ErrNoFiles) && strings.Contains(err.Error(), serviceDirectory):
		return []string{"has the daemon been started? See: systemctl status dnscapd"}
	case errors.Is(err, cdns.ErrFormat), errors.Is(err, archive.ErrNoFiles):
		return forCapture(arguments)
	case isLockedOut(cmd, err):
		return []string{"use sudo, or join the group dnscapd"}
	case cmd.Name() == "help" && len(arguments) > 0:
		return forCommand(cmd.Root(), arguments[0])
	case cmd.Name() == "check" && len(arguments) == 1 && isCDNS(arguments[0]):
		return []string{"check is for a configuration; try: " + command("verify", arguments[0])}
	}
	if missing, ok := errors.AsType[*fs.PathError](err); ok && errors.Is(missing, fs.ErrNotExist) {
		return forMissingFile(cmd, missing.Path)
	}
	if _, filter := splitFilter(arguments); len(filter) > 0 {
		return forFilter(cmd, filter)
	}
	return forOutput(scan(cmd, words), arguments)
}

func forCapture(paths []string) []string {
	if i := slices.IndexFunc(paths, holdsPackets); i >= 0 {
		return []string{"convert the capture first: " + command("convert", paths[i], "-o", cdnsName(paths[i]))}
	}
	if slices.Contains(paths, "-") {
		return []string{"if it is a capture, pipe it through: " + command("convert", "-", "-o", "-")}
	}
	return nil
}

// forMissingFile is for a word that was not meant as a file.
func forMissingFile(cmd *cobra.Command, path string) []string {
	if _, err := strconv.Atoi(path); err == nil && valueOf(cmd, "config") == path {
		return []string{"-c names a configuration file, not a count; to see a few items, pipe dump through head"}
	}
	if _, filter := splitFilter(cmd.Flags().Args()); len(filter) > 0 {
		return forFilter(cmd, filter)
	}
	address, _, _ := strings.Cut(path, "/")
	if _, err := netip.ParseAddr(address); err == nil && cmd.Flags().Lookup("client") != nil {
		return []string{"select an address with --client " + path + " or --server " + path}
	}
	if isNamedLikeDomain(path) && slices.Contains(cmd.Flags().Args(), path) && cmd.Flags().Lookup("name") != nil {
		return []string{"select a query name with " + quote([]string{"--name", path})}
	}
	return nil
}

func forFilter(cmd *cobra.Command, filter []string) []string {
	if cmd.Name() == "convert" || valueOf(cmd, "interface") != "" {
		return []string{"give a packet filter as: " + quote(filterFlags(filter, cmd.Flags().Lookup("port") != nil))}
	}
	return []string{selectingHint}
}

const selectingHint = "packet filters do not apply to C-DNS: select with --client, --server, --name or --where"

// forOutput is for an output that this command does not write.
func forOutput(line *commandLine, inputs []string) []string {
	cmd, output := line.cmd, line.output
	if output == "" || cmd.Name() == "run" || cmd.Flags().Changed("format") {
		return nil
	}
	if program, ok := map[string]string{".bz2": "bzip2", ".lz4": "lz4"}[filepath.Ext(output)]; ok {
		plain := strings.TrimSuffix(output, filepath.Ext(output))
		return []string{program + " is read but not written: use " + quote([]string{"-o", plain + ".xz"})}
	}
	if len(inputs) == 0 || !isData(inputs[0]) {
		return nil
	}
	steps := conversion(inputs, output)
	if writerOf(output) == "" || cmd.Name() == "repair" || len(steps) == 1 && steps[0].name == cmd.Name() {
		return nil
	}
	if line.config != "" {
		line.others = append(line.others, "-c")
	}
	return append([]string{"try: " + sequence(steps)}, line.leftOut()...)
}

// valueOf returns "" unless the command has the flag, and it was given.
func valueOf(cmd *cobra.Command, flag string) string {
	if !cmd.Flags().Changed(flag) {
		return ""
	}
	return cmd.Flags().Lookup(flag).Value.String()
}
