package hint

import (
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/dnscapd/dnscapd/internal/read/archive"
)

// A script cannot test this, as it must leave the real directory alone.
func TestGroupIsNamedOnlyWhereItHelps(t *testing.T) {
	for _, c := range []struct {
		command, path string
		want          bool
	}{
		{"stats", "/var/lib/dnscapd", true},
		{"dump", "/var/lib/dnscapd/a.cdns.zst", true},
		{"stats", "/srv/dns", false},
		{"run", "/var/lib/dnscapd", false},
	} {
		hints := ForFailure(&cobra.Command{Use: c.command}, nil, &fs.PathError{Op: "open", Path: c.path, Err: fs.ErrPermission})
		if slices.Contains(hints, "use sudo, or join the group dnscapd") != c.want {
			t.Errorf("%s %s: got %q", c.command, c.path, hints)
		}
	}
}

func TestEmptyServiceDirectoryPointsToTheService(t *testing.T) {
	for path, want := range map[string]bool{"/var/lib/dnscapd": true, "/srv/dns": false} {
		hints := ForFailure(&cobra.Command{Use: "top"}, nil, fmt.Errorf("%s: %w", path, archive.ErrNoFiles))
		if strings.Contains(strings.Join(hints, ""), "systemctl status") != want {
			t.Errorf("%s: got %q", path, hints)
		}
	}
}
