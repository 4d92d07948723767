package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"
)

// Load returns the defaults, changed by the YAML file at path, unless that is
// "", and then by each KEY=VALUE of sets, whose VALUE is YAML too. An error
// is one line that names the file and line, or the --set flag, and the key.
func Load(path string, sets []string) (*Config, error) { return LoadWithDefaults(nil, path, sets) }

// LoadWithDefaults is [Load] for a command with defaults of its own, which are
// given as KEY=VALUE too.
func LoadWithDefaults(defaults []string, path string, sets []string) (*Config, error) {
	var content []byte
	if path != "" {
		var err error
		if content, err = readSmallFile(path); err != nil {
			return nil, fmt.Errorf("configuration: %w", err)
		}
	}
	return load(defaults, path, content, sets)
}

// Validate checks a configuration that a program has made or changed, as [Load]
// checks a file. A line in the error is one of [Config.WriteYAML].
func (c *Config) Validate() error {
	var content bytes.Buffer
	if err := c.WriteYAML(&content); err != nil {
		return err
	}
	_, err := load(nil, "configuration", content.Bytes(), nil)
	return err
}

func load(defaults []string, path string, content []byte, sets []string) (*Config, error) {
	c := Default()
	c.PCAPNG.Directory = ""
	l := newLoader(c)
	if err := cmp.Or(l.applySets(defaults), l.applyFile(path, content), l.applySets(sets)); err != nil {
		return nil, err
	}
	c.PCAPNG.Directory = cmp.Or(c.PCAPNG.Directory, c.CDNS.Directory)
	l.applyRoleDefaults(c)
	if fault := c.validate(); fault != nil {
		return nil, l.blame(fault)
	}
	return c, nil
}

// A loader applies YAML to a Config, and remembers where each value came from.
type loader struct {
	keys  map[string]key
	names []string // of keys and sections
	trail []setting

	// These describe the file or flag that is being applied.
	place func(line int) string
	seen  map[string]int
}

type setting struct{ key, place string }

func newLoader(c *Config) *loader {
	l := &loader{keys: make(map[string]key)}
	for _, k := range c.keys() {
		l.keys[k.name] = k
		for name := k.name; name != "" && !slices.Contains(l.names, name); {
			l.names = append(l.names, name)
			section, _ := splitKey(name)
			name = strings.TrimSuffix(section, ".")
		}
	}
	return l
}

func (l *loader) applyFile(path string, content []byte) error {
	l.seen = make(map[string]int)
	l.place = func(line int) string { return fmt.Sprintf("%s:%d", path, line) }
	root, line, err := parseYAML(content)
	if err != nil {
		return fmt.Errorf("%s: %w", l.place(line), err)
	}
	return l.applySection("", root)
}

func (l *loader) applySets(sets []string) error {
	for _, set := range sets {
		if err := l.applySet(set); err != nil {
			return err
		}
	}
	return nil
}

func (l *loader) applySet(set string) error {
	l.seen = make(map[string]int)
	l.place = func(int) string { return "--set" }
	name, value, ok := strings.Cut(set, "=")
	if !ok {
		return fmt.Errorf("--set %q: write KEY=VALUE, such as cdns.compression=xz", set)
	}
	name = strings.TrimSpace(name)
	node, _, err := parseYAML([]byte(value))
	if l.keys[name].isText && (err != nil || node.Kind != yaml.ScalarNode) {
		// The shell has taken the quotes off %Y.cdns or [::1]:9553.
		node, err = &yaml.Node{Kind: yaml.ScalarNode, Value: value}, nil
	}
	if err != nil {
		return fmt.Errorf("--set: %s: %w", quote(name), err)
	}
	return l.apply(name, 0, node)
}

func (l *loader) applySection(section string, n *yaml.Node) error {
	if n = resolve(n); isNull(n) {
		return nil
	}
	if n.Kind != yaml.MappingNode {
		return fmt.Errorf("%s: %s needs keys, each written as key: value, with a space after the colon",
			l.place(n.Line), cmp.Or(strings.TrimSuffix(section, "."), "the file"))
	}
	for pair := range slices.Chunk(n.Content, 2) {
		if err := l.apply(section+pair[0].Value, pair[0].Line, pair[1]); err != nil {
			return err
		}
	}
	return nil
}

func (l *loader) apply(name string, line int, value *yaml.Node) error {
	if !slices.Contains(l.names, name) {
		return fmt.Errorf("%s: unknown key %s%s", l.place(line), quote(name), suggestKey(name, l.names))
	}
	if first, twice := l.seen[name]; twice {
		return fmt.Errorf("%s: %s is given twice, first on line %d", l.place(line), name, first)
	}
	l.seen[name] = line
	k, ok := l.keys[name]
	if !ok {
		return l.applySection(name+".", value)
	}
	l.trail = append(l.trail, setting{name, l.place(line)})
	err := k.set(value)
	if item, ok := errors.AsType[itemError](err); ok {
		line = item.line
	}
	if err != nil {
		return fmt.Errorf("%s: %s: %w", l.place(line), name, err)
	}
	return nil
}

// blame places a fault at the last of its keys that was set.
func (l *loader) blame(f *fault) error {
	for _, s := range slices.Backward(l.trail) {
		if f.involves(s.key) {
			return fmt.Errorf("%s: %s: %s", s.place, s.key, f.message)
		}
	}
	return errors.New(f.message)
}
