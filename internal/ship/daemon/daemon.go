// Package daemon runs the shipper from a configuration: it makes the
// destinations, serves metrics, and tells systemd how things stand.
package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"github.com/dnscapd/dnscapd/config"
	"github.com/dnscapd/dnscapd/internal/endpoint"
	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/read/geo"
	"github.com/dnscapd/dnscapd/internal/service"
	"github.com/dnscapd/dnscapd/internal/ship"
	"github.com/dnscapd/dnscapd/internal/ship/clickhouse"
	"github.com/dnscapd/dnscapd/internal/ship/s3"
	"github.com/dnscapd/dnscapd/internal/version"
)

const (
	defaultTable = "dnscapd.items"
	// stall is how long a server may be silent.
	stall = ship.StuckAfter / 2
)

// A Service is a shipper that is yet to start.
type Service struct {
	cfg     *config.Config
	options ship.Options
	places  *geo.Databases
}

// New reads the files that cfg names. Its errors are faults of the configuration.
func New(cfg *config.Config, log *slog.Logger) (*Service, error) {
	s := &Service{cfg: cfg, options: ship.Options{Directory: cfg.CDNS.Directory, Delete: cfg.Ship.Delete, Log: log}}
	if len(cfg.CDNS.OnClose) > 0 {
		s.options.DeleteAfter = ship.HookTime
	}
	var err error
	if s.options.Own, err = files.NewPattern(cfg.CDNS.Directory, cfg.CDNS.FileName, cfg.CDNS.Host()); err != nil {
		return nil, fmt.Errorf("cdns.file_name: the file name %w", err)
	}
	if s.places, err = geo.Open(cfg.Ship.GeoIP...); err != nil {
		return nil, fmt.Errorf("ship.geoip: %w", err)
	}
	if c := cfg.Ship.S3; c.URL != "" {
		err = s.addRoute("s3", c.CAFile, s.newS3)
	}
	if c := cfg.Ship.ClickHouse; c.URL != "" && err == nil {
		err = s.addRoute("clickhouse", c.CAFile, s.newClickHouse)
	}
	if len(s.options.Routes) == 0 && err == nil {
		err = errors.New("there is nowhere to ship to: set ship.s3.url or ship.clickhouse.url")
	}
	return s, cmp.Or(err, service.CheckWebConfig(cfg.Metrics.WebConfigFile))
}

func (s *Service) addRoute(name, caFile string, build func(endpoint.Options) (ship.Destination, error)) error {
	progress := new(ship.Progress)
	destination, err := build(endpoint.Options{CAFile: caFile, Stall: stall, Progress: progress.Note})
	if err != nil {
		return fmt.Errorf("ship.%s.%w", name, err)
	}
	s.options.Routes = append(s.options.Routes, ship.Route{Name: name, Destination: destination, Progress: progress})
	return nil
}

func (s *Service) newS3(e endpoint.Options) (ship.Destination, error) {
	c := s.cfg.Ship.S3
	return s3.New(s3.Options{
		URL: c.URL, Region: c.Region, Folder: endpoint.Folder(c.Folder), Endpoint: e, Parquet: c.Format == config.ObjectParquet,
		Places: s.places, Host: s.cfg.CDNS.Host(), Scratch: s.cfg.CDNS.Directory,
	})
}

func (s *Service) newClickHouse(e endpoint.Options) (ship.Destination, error) {
	c := s.cfg.Ship.ClickHouse
	return clickhouse.New(clickhouse.Options{
		URL: c.URL, Table: cmp.Or(c.Table, defaultTable), PasswordFile: c.PasswordFile, Endpoint: e, Places: s.places,
	})
}

// Once makes one pass, and serves no metrics.
func (s *Service) Once(ctx context.Context) error {
	shipper, err := ship.Open(s.options)
	if err != nil {
		return err
	}
	defer shipper.Close()
	return errors.Join(shipper.Once(ctx), s.places.Err())
}

// Run ships until ctx ends.
func (s *Service) Run(ctx context.Context) error {
	// The daemon may be yet to make it.
	if err := os.MkdirAll(s.options.Directory, files.FolderMode); err != nil {
		return err
	}
	shipper, err := ship.Open(s.options)
	if err != nil {
		return err
	}
	defer shipper.Close()
	server, err := service.Listen("ship.metrics_listen", s.cfg.Ship.MetricsListen, s.cfg.Metrics.WebConfigFile, s.options.Log)
	if err != nil {
		return err
	}
	defer server.Close()
	server.Serve(service.Status{
		Collector: newCollector(shipper),
		Health:    func() error { return errors.Join(shipper.Health(), s.places.Err()) },
		Ready:     func() bool { return ctx.Err() == nil },
	})
	attributes := []any{"version", version.String(), "directory", s.options.Directory, "metrics", server.Address()}
	for _, route := range s.options.Routes {
		attributes = append(attributes, route.Name, route.Destination.String())
	}
	s.options.Log.Info("shipping", attributes...)
	return supervise(ctx, shipper)
}

func supervise(ctx context.Context, shipper *ship.Shipper) error {
	done := make(chan error, 1)
	go func() { done <- shipper.Run(ctx) }()
	service.Ready()
	for watchdog := service.NewWatchdog(); ; {
		select {
		case now := <-watchdog.Due():
			if shipper.Stuck(now) == nil {
				watchdog.Feed()
			}
		case <-ctx.Done():
			service.Stopping()
			return <-done
		case err := <-done:
			service.Stopping()
			return err
		}
	}
}
