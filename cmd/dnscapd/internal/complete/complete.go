// Package complete offers a shell the values of flags.
package complete

import (
	"net"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/dnstext"
	"github.com/dnscapd/dnscapd/internal/read/columns"
	"github.com/dnscapd/dnscapd/internal/read/selection"
)

// Register has cmd complete the flags that mean the same in every command, and
// those that [Offer] has given words.
func Register(cmd *cobra.Command) {
	times := oneOf("5m", "1h", "1d", "today", "yesterday")
	for name, complete := range map[string]cobra.CompletionFunc{
		"by":        lastOf(",", columnNames),
		"distinct":  lastOf("", columnNames),
		"where":     lastOf(" (!=<>+-*/&|", columnNames),
		"type":      lastOf(",", dnstext.Types.Names),
		"rcode":     lastOf(",", func() []string { return append(dnstext.Rcodes.Names(), selection.Unanswered.String()) }),
		"interface": lastOf(",", interfaceNames),
		"set":       assignment,
		"since":     times,
		"until":     times,
		"name":      cobra.NoFileCompletions,
		"client":    cobra.NoFileCompletions,
		"server":    cobra.NoFileCompletions,
		"answer":    cobra.NoFileCompletions,
		"port":      cobra.NoFileCompletions,
	} {
		if cmd.Flags().Lookup(name) != nil {
			cobra.CheckErr(cmd.RegisterFlagCompletionFunc(name, complete))
		}
	}
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if words := flag.Annotations[offered]; words != nil {
			cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag.Name, oneOf(words...)))
		}
	})
}

// offered is the annotation in which a flag keeps the words that [Offer] gave it.
const offered = "dnscapd_offered"

// Offer adds to the words that complete one of cmd's flags. It comes before [Register].
func Offer(cmd *cobra.Command, flag string, words ...string) {
	earlier := cmd.Flags().Lookup(flag).Annotations[offered]
	cobra.CheckErr(cmd.Flags().SetAnnotation(flag, offered, slices.Concat(earlier, words)))
}

func oneOf(words ...string) cobra.CompletionFunc {
	return lastOf("", func() []string { return words })
}

// lastOf completes what follows the last of the separators.
func lastOf(separators string, candidates func() []string) cobra.CompletionFunc {
	return func(_ *cobra.Command, _ []string, typed string) (matches []string, _ cobra.ShellCompDirective) {
		start := strings.LastIndexAny(typed, separators) + 1
		begun := typed[start:]
		for _, candidate := range candidates() {
			// A shell keeps only what begins as typed, and codes may be in any case.
			if !strings.HasPrefix(candidate, begun) {
				candidate = strings.ToLower(candidate)
			}
			if strings.HasPrefix(candidate, begun) {
				matches = append(matches, typed[:start]+candidate)
			}
		}
		return matches, cobra.ShellCompDirectiveNoFileComp
	}
}

// assignment completes the key of KEY=VALUE, and leaves the value to the shell.
func assignment(_ *cobra.Command, _ []string, typed string) (matches []string, _ cobra.ShellCompDirective) {
	if strings.Contains(typed, "=") {
		return nil, cobra.ShellCompDirectiveDefault
	}
	for _, key := range Keys() {
		if strings.HasPrefix(key, typed) {
			matches = append(matches, key+"=")
		}
	}
	return matches, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
}

// Keys returns the keys of the configuration, with their sections.
func Keys() (keys []string) {
	var printed strings.Builder
	_ = config.Default().WriteYAML(&printed) // a Builder takes all
	var path []string
	for line := range strings.Lines(printed.String()) {
		indented, value, _ := strings.Cut(line, ":")
		name := strings.TrimLeft(indented, " ")
		depth := (len(indented) - len(name)) / 2
		path = append(path[:depth], name)
		if value != "\n" {
			keys = append(keys, strings.Join(path, "."))
		}
	}
	return keys
}

func columnNames() (names []string) {
	for _, c := range columns.All() {
		names = append(names, c.Name)
	}
	return names
}

func interfaceNames() []string {
	names := []string{"any"}
	interfaces, _ := net.Interfaces() // without them there is less to offer
	for _, i := range interfaces {
		names = append(names, i.Name)
	}
	slices.Sort(names)
	return names
}
