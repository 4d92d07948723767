package main

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/record/pipeline"
)

// configFlags are the flags of every command that takes a configuration.
type configFlags struct {
	cmd   *cobra.Command
	path  string
	sets  []string
	ports []string
	// defaults has the keys whose default is another for this command.
	defaults []string
}

func (f *configFlags) register(cmd *cobra.Command) {
	f.cmd = cmd
	cmd.Flags().StringVarP(&f.path, "config", "c", "", "read the configuration from `FILE`")
	cmd.Flags().StringArrayVar(&f.sets, "set", nil, "set a configuration key, as `KEY=VALUE` with VALUE in YAML")
}

// set has another flag stand for a key. Its value is text, whatever it looks like.
func (f *configFlags) set(key, value string) { f.sets = append(f.sets, key+"="+strconv.Quote(value)) }

func (f *configFlags) setInterfaces(names []string) {
	var quoted []string
	for _, name := range names {
		quoted = append(quoted, strconv.Quote(name))
	}
	f.sets = append(f.sets, "capture.interfaces=["+strings.Join(quoted, ", ")+"]")
}

// registerPorts adds --port, which [configFlags.load] applies after any --set.
func (f *configFlags) registerPorts() {
	f.cmd.Flags().Func("port", "use these DNS ports instead of 53: `PORT,...` (capture.ports)",
		appendEach(&f.ports, func(text string) (string, error) {
			port, err := strconv.ParseUint(text, 10, 16)
			if err != nil || port == 0 {
				return "", errors.New("a port is a number from 1 to 65535")
			}
			return strconv.FormatUint(port, 10), nil
		}))
}

func (f *configFlags) load() (*config.Config, error) {
	sets := slices.Clip(f.sets)
	if len(f.ports) > 0 {
		sets = append(sets, "capture.ports=["+strings.Join(f.ports, ", ")+"]")
	}
	cfg, err := config.LoadWithDefaults(f.defaults, f.path, sets)
	if err != nil {
		return nil, usageError(err)
	}
	return cfg, refuseToOverwrite(f.cmd, cfg.Privacy.PseudonymKeyFile)
}

// blameConfig gives the faults that show only when a configuration is used the
// exit status of those that loading it finds.
func blameConfig(err error) error {
	if _, ok := errors.AsType[pipeline.ConfigError](err); ok {
		return usageError(err)
	}
	return err
}
