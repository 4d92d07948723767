package progress

import (
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestBarAppearsLateAndIsErased(t *testing.T) {
	for _, tc := range []struct {
		name  string
		total int64
		work  time.Duration
		want  string
	}{
		{"quick", 4 << 20, quietTime / 2, ""},
		{"long", 4 << 20, quietTime + redraw/2, eraseLine() + "[===============               ]  50%  2 of 4 MiB" + eraseLine()},
		{"pipe", 0, quietTime + redraw/2, eraseLine() + "2 MiB read" + eraseLine()},
	} {
		t.Run(tc.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var screen strings.Builder
				bar, stopped := &Bar{total: tc.total}, make(chan struct{})
				bar.drawing.Go(func() { bar.draw(&screen, stopped) })
				if _, err := io.Copy(io.Discard, bar.Reader(strings.NewReader(strings.Repeat("x", 2<<20)))); err != nil {
					t.Fatal(err)
				}
				time.Sleep(tc.work)
				close(stopped)
				bar.drawing.Wait()
				if screen.String() != tc.want {
					t.Errorf("drew %q, want %q", screen.String(), tc.want)
				}
			})
		})
	}
}

func TestNoBarWithoutTerminal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		bar := Start(&log, 1)
		time.Sleep(2 * quietTime)
		bar.Stop()
		if log.Len() > 0 {
			t.Errorf("wrote %q", log.String())
		}
	})
}
