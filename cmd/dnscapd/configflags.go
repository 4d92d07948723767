package main

import (
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/record/pipeline"
)

// configFlags are the flags of every command that takes a configuration.
type configFlags struct {
	cmd  *cobra.Command
	path string
	sets []string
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

func (f *configFlags) load() (*config.Config, error) {
	cfg, err := config.LoadWithDefaults(f.defaults, f.path, f.sets)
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
