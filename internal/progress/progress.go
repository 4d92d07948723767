// Package progress draws a progress bar for long work at a terminal.
package progress

import (
	"fmt"
	"io"
	"os"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/term"
)

const (
	// Work that ends sooner than this shows no bar.
	quietTime = time.Second
	redraw    = 200 * time.Millisecond
	width     = 30
)

// eraseLine clears the line that the cursor is on.
func eraseLine() string {
	if runtime.GOOS == "windows" { // its console may print escape sequences as they are
		return "\r" + strings.Repeat(" ", 2*width) + "\r"
	}
	return "\r\x1b[K"
}

// A Bar shows how much of the input has been read. A nil Bar counts nothing.
type Bar struct {
	total   int64
	done    atomic.Int64
	stop    func()
	drawing sync.WaitGroup
}

// Start begins a bar on out for total bytes, or for an unknown amount if
// total is zero. It draws nothing unless out is a terminal.
func Start(out io.Writer, total int64) *Bar {
	stopped := make(chan struct{})
	b := &Bar{total: total, stop: sync.OnceFunc(func() { close(stopped) })}
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		b.drawing.Go(func() { b.draw(out, stopped) })
	}
	return b
}

// Reader returns r, with what is read from it counted as done.
func (b *Bar) Reader(r io.Reader) io.Reader { return countingReader{r, b} }

// Add counts n bytes as done.
func (b *Bar) Add(n int64) {
	if b != nil {
		b.done.Add(n)
	}
}

// Stop erases the bar. It may be called more than once.
func (b *Bar) Stop() {
	b.stop()
	b.drawing.Wait()
}

func (b *Bar) draw(out io.Writer, stopped <-chan struct{}) {
	for wait := quietTime; ; wait = redraw {
		select {
		case <-time.After(wait):
			fmt.Fprint(out, eraseLine(), line(b.done.Load(), b.total))
		case <-stopped:
			if wait != quietTime {
				fmt.Fprint(out, eraseLine())
			}
			return
		}
	}
}

func line(done, total int64) string {
	if total <= 0 {
		return fmt.Sprintf("%d MiB read", done>>20)
	}
	share := min(float64(done)/float64(total), 1)
	return fmt.Sprintf("[%-*s] %3d%%  %d of %d MiB", width, strings.Repeat("=", int(share*width)), int(share*100), done>>20, total>>20)
}

type countingReader struct {
	io.Reader
	bar *Bar
}

func (r countingReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.bar.Add(int64(n))
	return n, err
}
