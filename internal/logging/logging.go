// Package logging makes the program's logger from its configuration.
package logging

import (
	"io"
	"log/slog"

	"github.com/dnscapd/dnscapd/config"
)

// New returns a logger that writes to w, and the variable that holds its level.
func New(cfg config.Log, w io.Writer) (*slog.Logger, *slog.LevelVar) {
	level := new(slog.LevelVar)
	level.Set(cfg.Level)
	options := &slog.HandlerOptions{Level: level}
	if cfg.Format == config.LogJSON {
		return slog.New(slog.NewJSONHandler(w, options)), level
	}
	return slog.New(slog.NewTextHandler(w, options)), level
}
