package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/files/index"
	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/merge"
	"github.com/dnscapd/dnscapd/internal/storage"
)

func newMergeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "merge [FILE...] -o OUTPUT",
		Short: "Write several C-DNS files, or a selection, as one",
		Long: `Write several C-DNS files, or a selection from them, as one.

The cdns and privacy settings of a configuration cut the result down, or hide its clients.`,
		SuggestFor: []string{"concat", "join", "filter"},
		Example: "  dnscapd merge monday/ -o monday.cdns.zst\n" +
			"  dnscapd merge /var/lib/dnscapd -o shared.cdns.zst --set privacy.client_prefix_ipv4=24 --set privacy.client_prefix_ipv6=48",
	}
	// Times keep their resolution unless the key is given.
	flags := configFlags{defaults: []string{"cdns.ticks_per_second=1000000000"}}
	flags.register(cmd)
	selected, output := addSelectionFlags(cmd), addOutputFlags(cmd, "cdns")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		if err := checkWritesCDNS(output); err != nil {
			return err
		}
		warnOfMisleadingName(cmd, output)
		cfg, err := flags.load()
		if err != nil {
			return err
		}
		warn(cmd, storage.Warnings(cfg))
		return readSelection(cmd, paths, archive.Options{Progress: progressBeside(output)}, selected, func(files *archive.Set) (string, error) {
			plan, err := merge.NewPlan(files, cfg)
			if err != nil {
				return "", usageError(err)
			}
			warn(cmd, append(ignoredKeysWarning(cfg, flags.sets), plan.Warnings()...))
			var s merge.Summary
			err = output.WriteCDNS(func(w *index.Writer) (err error) {
				s, err = plan.Write(cmd.Context(), w, selected)
				return err
			})
			return fmt.Sprintf("wrote %d items and %d malformed messages in %d blocks", s.Items, s.Malformed, s.Blocks), err
		})
	}
	return cmd
}

// ignoredKeysWarning names the keys that were set but act only on packets. They
// are no error, so that a daemon's own configuration can be given.
func ignoredKeysWarning(cfg *config.Config, sets []string) []string {
	// Only the list of differences matters here, and that comes with an error too.
	_, changes, _ := config.Default().Reload(cfg)
	keys := slices.Concat(changes.Applied, changes.NeedRestart)
	for _, set := range sets {
		key, _, _ := strings.Cut(set, "=")
		keys = append(keys, strings.TrimSpace(key))
	}
	keys = slices.DeleteFunc(keys, func(key string) bool {
		return !strings.HasPrefix(key, "capture.") && !strings.HasPrefix(key, "matcher.")
	})
	if len(keys) == 0 {
		return nil
	}
	slices.Sort(keys)
	return []string{"merge ignores " + strings.Join(slices.Compact(keys), ", ") +
		": such keys act on packets. To select items, use flags such as --client"}
}
