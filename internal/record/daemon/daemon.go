// Package daemon runs a live capture as a service: it answers signals, serves
// metrics, and tells systemd how things stand.
package daemon

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"runtime/debug"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/record/pipeline"
	"github.com/dnscapd/dnscapd/internal/service"
	"github.com/dnscapd/dnscapd/internal/storage"
	"github.com/dnscapd/dnscapd/internal/version"
)

// stopTimeout leaves the process time to be gone 5 s after the signal.
const stopTimeout = 4500 * time.Millisecond

type daemon struct {
	load         func() (*config.Config, error)
	cfg          *config.Config
	log          *slog.Logger
	level        *slog.LevelVar
	capture      *pipeline.Live
	reloadFailed atomic.Bool
}

// Check finds the faults of a configuration that lie in the files and
// expressions that it names.
func Check(cfg *config.Config) error {
	return errors.Join(pipeline.Check(cfg), service.CheckWebConfig(cfg.Metrics.WebConfigFile))
}

// Run captures until ctx ends. It calls load at the start and on each SIGHUP.
func Run(ctx context.Context, load func() (*config.Config, error), logTo io.Writer) error {
	// Caught from the start, as either would kill a process that is not ready.
	reload, rotate := make(chan os.Signal, 1), make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	signal.Notify(rotate, rotateSignal)

	cfg, err := load()
	if err != nil {
		return err
	}
	if err := Check(cfg); err != nil {
		return pipeline.ConfigError{Err: err}
	}
	d := &daemon{load: load, cfg: cfg}
	d.log, d.level = service.NewLogger(cfg.Log, logTo)
	d.warnOfSettings()
	// The port comes first: if it is taken, no file has been made yet.
	server, err := service.Listen("metrics.listen", cfg.Metrics.Listen, cfg.Metrics.WebConfigFile, d.log)
	if err != nil {
		return err
	}
	defer server.Close()
	if d.capture, err = pipeline.Start(cfg, d.log); err != nil {
		return err
	}
	if limit := d.capture.HeapLimit(); limit > 0 {
		debug.SetMemoryLimit(limit)
	}
	server.Serve(service.Status{
		Collector: newCollector(d.capture.Stats, func() bool { return !d.reloadFailed.Load() }),
		Health:    d.capture.Health,
		Ready:     func() bool { return ctx.Err() == nil },
	})
	d.log.Info("capturing", "version", version.String(), "interfaces", cfg.Capture.Interfaces,
		"directory", cfg.CDNS.Directory, "metrics", server.Address())
	service.Ready()

	watchdog := service.NewWatchdog()
	for {
		select {
		case <-reload:
			d.reload()
		case <-rotate:
			d.capture.Rotate()
		case <-watchdog.Due():
			if d.capture.Stuck() == nil {
				watchdog.Feed()
			}
		case <-d.capture.Done():
			return d.stop()
		case <-ctx.Done():
			return d.stop()
		}
	}
}

func (d *daemon) reload() {
	service.Reloading()
	defer service.Ready()
	changes, err := d.applyConfig()
	d.reloadFailed.Store(err != nil)
	if err != nil {
		d.log.Error("reload failed; the previous configuration stays in force", "error", err)
		return
	}
	if len(changes.NeedRestart) > 0 {
		d.log.Warn("these keys keep their old values until a restart", "keys", changes.NeedRestart)
	}
	d.warnOfSettings()
	d.log.Info("reloaded", "changed", changes.Applied)
}

func (d *daemon) warnOfSettings() {
	for _, warning := range storage.Warnings(d.cfg) {
		d.log.Warn(warning)
	}
}

func (d *daemon) applyConfig() (config.Changes, error) {
	loaded, err := d.load()
	if err != nil {
		return config.Changes{}, err
	}
	cfg, changes, err := d.cfg.Reload(loaded)
	if err != nil {
		return changes, err
	}
	if err := d.capture.Reload(cfg); err != nil {
		return changes, err
	}
	d.cfg = cfg
	d.level.Set(cfg.Log.Level)
	return changes, nil
}

func (d *daemon) stop() error {
	service.Stopping()
	ctx, cancel := context.WithTimeout(context.Background(), stopTimeout)
	defer cancel()
	err := d.capture.Stop(ctx)

	// No scrape will see the last counts, so they go in the log.
	stats := d.capture.Stats()
	var lost uint64
	for _, contents := range stats.CDNS.Lost {
		lost += contents.Items
	}
	d.log.Info("stopped", "packets", stats.Traffic.Packets, "drops", stats.Traffic.Drops,
		"items_written", stats.CDNS.Written.Items, "items_lost", lost, "files", stats.CDNS.Files)
	return err
}
