package hint

import (
	"errors"
	"io/fs"
	"strings"

	"github.com/spf13/cobra"
)

// serviceDirectory is where the packaged daemon writes. Its group may only read there.
const serviceDirectory = "/var/lib/dnscapd"

// isLockedOut reports whether a command was not allowed to read the service's files.
func isLockedOut(cmd *cobra.Command, err error) bool {
	writesThere := cmd.Name() == "run" || cmd.Name() == "ship" || strings.HasPrefix(valueOf(cmd, "output"), serviceDirectory)
	return !writesThere && errors.Is(err, fs.ErrPermission) && strings.Contains(err.Error(), serviceDirectory)
}
