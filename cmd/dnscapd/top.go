package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"runtime"
	"runtime/debug"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/top"
	"github.com/dnscapd/dnscapd/internal/read/top/screen"
	"github.com/dnscapd/dnscapd/internal/record/pipeline"
	"github.com/dnscapd/dnscapd/internal/units"
)

const (
	// topHeap leaves room within 256 MiB for the program and a capture's ring.
	topHeap = 170 << 20
	// topCores bounds the blocks that are in memory at once, and leaves the other
	// cores to the name server.
	topCores = 2
)

// A topJob is what the flags of top say.
type topJob struct {
	cmd          *cobra.Command
	view         top.View
	config       configFlags
	interfaces   []string
	once, asJSON bool
}

func newTopCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "top [FILE... | -i INTERFACE]",
		Short: "Show the busiest zones, names and clients, live",
		Long: `Show the busiest zones, names and clients of the last minute, and any flood.

It follows the files of a running daemon, or shows the last window of closed
ones. With -i it captures by itself, and writes nothing. Enter narrows all to a
row, Esc goes back, and q quits.`,
		SuggestFor: []string{"watch", "live", "monitor"},
		Example:    "  dnscapd top\n  dnscapd top -i eth0\n  dnscapd top --once --json --window 5m --name example.org",
	}
	j, selected, flags := &topJob{cmd: cmd}, addSelectionFlags(cmd), cmd.Flags()
	j.view.Window = time.Minute
	flags.Func("window", "count the last `DURATION` (default 1m, or with --since all since then)", func(text string) (err error) {
		j.view.Window, err = units.ParseDuration(text)
		return err
	})
	flags.BoolVar(&j.once, "once", false, "print the window as text and end, as in a pipe; with -i, after capturing for that long")
	flags.BoolVar(&j.asJSON, "json", false, "like --once, but print JSON")
	flags.StringSliceVarP(&j.interfaces, "interface", "i", nil, "capture on `INTERFACE`, and read no files (needs Linux)")
	j.config.register(cmd)
	flags.Lookup("config").Usage = "read the cdns.directory of this configuration `FILE`, or with -i capture as it says"
	withPlaces := addGeoIPFlag(cmd, selected)
	cmd.RunE = func(_ *cobra.Command, paths []string) error {
		return withPlaces(func() error {
			j.view.Selection = *selected
			return j.run(paths)
		})
	}
	return cmd
}

func (j *topJob) run(paths []string) error {
	selected, captures := &j.view.Selection, len(j.interfaces) > 0
	switch {
	case j.view.Window < time.Second:
		return usageError(errors.New("--window must be at least 1s"))
	case captures && (len(paths) > 0 || !selected.Since.IsZero() || !selected.Until.IsZero()):
		return usageError(errors.New("-i shows the present: leave out the files, --since and --until"))
	case !captures && len(j.config.sets) > 0:
		return usageError(errors.New("--set needs -i"))
	case !selected.Since.IsZero() && !j.cmd.Flags().Changed("window"):
		j.view.Window = 0
	}
	j.once = j.once || j.asJSON || !term.IsTerminal(int(os.Stdout.Fd()))
	debug.SetMemoryLimit(min(debug.SetMemoryLimit(-1), topHeap))
	if captures {
		return j.capture()
	}
	runtime.GOMAXPROCS(min(runtime.GOMAXPROCS(0), topCores))
	paths, err := pathsOrDefault(j.cmd, paths)
	if err != nil {
		return err
	}
	files, err := top.OpenFiles(j.cmd.Context(), paths, selected.Until)
	if err != nil {
		return err
	}
	if err := j.show(j.cmd.Context(), files, strings.Join(paths, " "), paths); err != nil {
		return err
	}
	return files.Err()
}

func (j *topJob) show(ctx context.Context, source top.Source, title string, paths []string) error {
	j.view.Source, j.view.Dump = source, j.dumpWords(paths)
	if j.once {
		snapshot, err := j.view.Once(ctx)
		switch {
		case err != nil:
			return err
		case j.asJSON:
			return snapshot.WriteJSON(os.Stdout)
		}
		return snapshot.WriteText(os.Stdout)
	}
	// These would end the program with the terminal as top has set it.
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGHUP, syscall.SIGQUIT)
	defer stop()
	command, err := screen.Run(ctx, title, j.view)
	if command != "" {
		fmt.Println(command)
	}
	return err
}

// dumpWords returns the dump command for the same files.
func (j *topJob) dumpWords(paths []string) []string {
	words := []string{"dnscapd", "dump"}
	for _, path := range paths {
		if strings.HasPrefix(path, "-") {
			path = "./" + path
		}
		words = append(words, path)
	}
	if len(j.view.Selection.Where) > 0 {
		databases, _ := j.cmd.Flags().GetStringArray("geoip") // the flag is of this type
		for _, path := range databases {
			words = append(words, "--geoip", path)
		}
	}
	return words
}

// capture shows a pipeline whose blocks go to memory.
func (j *topJob) capture() error {
	if runtime.GOOS != "linux" {
		return errors.New("top -i needs Linux; top reads files here")
	}
	// The first two override a daemon's configuration, but not --set. The others
	// override both: the daemon's socket is not to be taken from it.
	j.config.sets = append([]string{"capture.buffer_size=16MiB", fmt.Sprintf("memory_limit=%dMiB", 112+16*len(j.interfaces))}, j.config.sets...)
	j.config.sets = append(j.config.sets, `capture.dnstap_socket=""`, "cdns.flush_interval=1s", "cdns.compression=none", "cdns.compression_level=0")
	j.config.setInterfaces(j.interfaces)
	cfg, err := j.config.load()
	if err != nil {
		return err
	}
	// Records would take most of the time and the memory.
	if j.view.Selection.Needs()&archive.SectionFields == 0 {
		cfg.CDNS.Omit |= archive.SectionFields
	}
	memory, err := top.NewMemory(j.view.Window)
	if err != nil {
		return err
	}
	live, err := pipeline.StartInMemory(cfg, warningsTo(memory), memory.Add)
	if err != nil {
		return blameConfig(err)
	}
	ctx, cancel := context.WithCancel(j.cmd.Context())
	defer cancel()
	go func() {
		<-live.Done()
		cancel()
	}()
	title := strings.Join(j.interfaces, ", ")
	if !j.once {
		return errors.Join(j.show(ctx, memory, title, nil), stopCapture(live))
	}
	select {
	case <-time.After(j.view.Window):
	case <-ctx.Done():
	}
	if err := stopCapture(live); err != nil {
		return err
	}
	memory.Close()
	return j.show(j.cmd.Context(), memory, title, nil)
}

func stopCapture(live *pipeline.Live) error {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	return live.Stop(ctx)
}

// warningsTo returns a log whose lines have no time or level.
func warningsTo(memory *top.Memory) *slog.Logger {
	return slog.New(slog.NewTextHandler(memory, &slog.HandlerOptions{
		Level: slog.LevelWarn,
		ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
			if a.Key == slog.TimeKey || a.Key == slog.LevelKey {
				return slog.Attr{}
			}
			return a
		},
	}))
}
