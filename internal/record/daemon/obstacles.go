package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/service"
)

// Obstacles returns what would keep this user from running a valid configuration
// on this machine. It changes nothing, so a daemon may be running meanwhile.
func Obstacles(cfg *config.Config) (obstacles []error) {
	note := func(key string, err error) {
		if err != nil {
			obstacles = append(obstacles, fmt.Errorf("%s: %w", key, err))
		}
	}
	for _, name := range cfg.Capture.Interfaces {
		note("capture.interfaces", checkInterface(name))
	}
	if path := cfg.Capture.DnstapSocket; path != "" {
		note("capture.dnstap_socket", checkSocketPath(path))
	}
	note("cdns.directory", checkCanMake(cfg.CDNS.Directory))
	note("cdns.on_close", checkProgram(cfg.CDNS.OnClose))
	if cfg.PCAPNG.Enabled {
		if cfg.PCAPNG.Directory != cfg.CDNS.Directory {
			note("pcapng.directory", checkCanMake(cfg.PCAPNG.Directory))
		}
		note("pcapng.on_close", checkProgram(cfg.PCAPNG.OnClose))
	}
	return obstacles
}

// WithoutUnreadableFiles returns a copy of cfg that does not name the files which
// [Check] would fail to read, and the error for each of those.
func WithoutUnreadableFiles(cfg *config.Config) (rest *config.Config, unreadable []error) {
	rest = new(*cfg)
	setAside := func(path *string, err error) {
		if _, ok := errors.AsType[*fs.PathError](err); ok && *path != "" {
			*path, unreadable = "", append(unreadable, err)
		}
	}
	_, err := cfg.Privacy.ReadKey()
	setAside(&rest.Privacy.PseudonymKeyFile, err)
	setAside(&rest.Metrics.WebConfigFile, service.CheckWebConfig(cfg.Metrics.WebConfigFile))
	return rest, unreadable
}

func checkInterface(name string) error {
	if name == "any" {
		return nil
	}
	interfaces, err := net.Interfaces()
	if err != nil {
		return err
	}
	var names []string
	for _, i := range interfaces {
		names = append(names, i.Name)
	}
	if !slices.Contains(names, name) {
		return fmt.Errorf("no interface named %q: choose from %s or any", name, strings.Join(names, ", "))
	}
	return nil
}

func checkSocketPath(path string) error {
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() != fs.ModeSocket {
		return fmt.Errorf("%s exists and is not a socket", path)
	}
	return checkDirectory(filepath.Dir(path))
}

// checkCanMake accepts a missing directory if the daemon could make it.
func checkCanMake(directory string) error {
	existing := directory
	for parent := filepath.Dir(existing); parent != existing && isMissing(existing); parent = filepath.Dir(existing) {
		existing = parent
	}
	err := checkDirectory(existing)
	if err != nil && existing != directory {
		return fmt.Errorf("cannot make %s: %w", directory, err)
	}
	return err
}

func isMissing(path string) bool {
	_, err := os.Lstat(path)
	return errors.Is(err, fs.ErrNotExist)
}

func checkDirectory(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if !info.IsDir() {
		return fmt.Errorf("%s is not a directory", path)
	}
	if err := checkWritable(path); err != nil {
		return fmt.Errorf("cannot write to %s: %w", path, err)
	}
	return nil
}

func checkProgram(command []string) error {
	if len(command) == 0 {
		return nil
	}
	_, err := exec.LookPath(command[0])
	return err
}
