package config

import (
	"fmt"
	"strings"
)

// Changes names the keys whose values differ between two configurations.
type Changes struct {
	Applied     []string
	NeedRestart []string
}

// Reload returns what a daemon that runs with c is to go on with: next, but
// with c's values for the keys that need a restart. It fails if that mixture
// contradicts itself. It changes neither c nor next.
func (c *Config) Reload(next *Config) (*Config, Changes, error) {
	var changes Changes
	mixed := *next
	old := c.keys()
	for i, k := range mixed.keys() {
		switch {
		case k.value() == old[i].value():
		case k.effect == reloads:
			changes.Applied = append(changes.Applied, k.name)
		default:
			changes.NeedRestart = append(changes.NeedRestart, k.name)
			k.copyFrom(old[i])
		}
	}
	if f := mixed.validate(); f != nil {
		return nil, changes, fmt.Errorf("it takes a restart to change %s, and until then: %s", strings.Join(changes.NeedRestart, ", "), f.message)
	}
	return &mixed, changes, nil
}
