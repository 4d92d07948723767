//go:build linux

package screen

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/gdamore/tcell/v2"

	"github.com/dnscapd/dnscapd/internal/read/archive"
	"github.com/dnscapd/dnscapd/internal/read/report"
	"github.com/dnscapd/dnscapd/internal/read/top"
	"github.com/dnscapd/dnscapd/internal/testkit/terminal"
)

// faulty is a source that panics, or has its worker do so on another goroutine.
type faulty struct{ inWorker bool }

func (faulty) End() time.Time { return time.Time{} }

func (f faulty) Scan(_ context.Context, _ archive.Request, newWorker func() archive.Worker, _ top.Progress) error {
	if !f.inWorker {
		panic("in the source")
	}
	worker, done := newWorker(), make(chan struct{})
	go func() {
		worker.Process(nil)
		close(done)
	}()
	<-done
	return worker.Deliver(nil)
}

// faultyContext panics on the screen's own goroutine, once that has drawn.
type faultyContext struct{ context.Context }

func (faultyContext) Done() <-chan struct{} {
	stack := make([]byte, 1<<12)
	if !bytes.Contains(stack[:runtime.Stack(stack, false)], []byte("context.WithCancel")) {
		panic("in the screen")
	}
	return nil
}

func TestMain(m *testing.M) {
	ctx, place := context.Background(), os.Getenv("PANIC_IN")
	if place == "" {
		os.Exit(m.Run())
	}
	if place == "screen" {
		ctx = faultyContext{ctx}
	}
	_, err := Run(ctx, "", top.View{Source: faulty{place == "worker"}, Window: time.Minute})
	fmt.Println(err)
	os.Exit(2)
}

func TestAPanicRestoresTheTerminal(t *testing.T) {
	program, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	for place, want := range map[string]string{"source": "in the source", "worker": "runtime error", "screen": "in the screen"} {
		if text := terminal.Start(t, "env", "PANIC_IN="+place, program).AwaitRestored(2); !strings.Contains(text, "panic: "+want) {
			t.Errorf("%s: the terminal has:\n%s", place, text)
		}
	}
}

func snapshotOf(zones ...string) *top.Snapshot {
	now := time.Now()
	side := &top.Side{Command: "dnscapd dump", Burst: &report.Finding{Headline: "Surge", Spread: "From all over."}}
	side.Queries, side.StepLength, side.Steps = 9, time.Second, []report.Step{{Start: now.Add(-5 * time.Second), Queries: 9}}
	for _, zone := range zones {
		side.Rankings[top.Zones] = append(side.Rankings[top.Zones], top.Row{Value: zone, Queries: 1})
		side.Exchanges = append(side.Exchanges, &top.Exchange{Name: zone})
	}
	return &top.Snapshot{Live: true, From: now.Add(-time.Minute), To: now, Notes: []string{"a", "b"}, Sides: []*top.Side{side}}
}

func (s *state) pressKeys(letters string) {
	for _, letter := range letters {
		s.press(tcell.NewEventKey(tcell.KeyRune, letter, 0))
	}
}

func TestEnterTakesTheRowThatWasPicked(t *testing.T) {
	s := newState("", top.View{})
	s.take(snapshotOf("a.test.", "b.test.", "c.test."))
	s.pressKeys("j")
	s.take(snapshotOf("c.test.", "a.test.", "b.test."))
	s.pressKeys("\r")
	if chosen := s.level().view.Chosen; len(chosen) != 1 || chosen[0] != "b.test." {
		t.Errorf("it chose %q", chosen)
	}
}

func TestAPauseHoldsTheScreen(t *testing.T) {
	s, first, second := newState("", top.View{}), snapshotOf("a.test."), snapshotOf()
	s.take(first)
	s.pressKeys("p")
	s.take(second)
	paused := s.level().snapshot
	s.pressKeys("p")
	if paused != first || s.level().snapshot != second {
		t.Error("the pause let a snapshot through, or lost it")
	}
}

func TestEverySizeIsDrawnWithoutControlCharacters(t *testing.T) {
	screen := tcell.NewSimulationScreen("")
	if err := screen.Init(); err != nil {
		t.Fatal(err)
	}
	defer screen.Fini()
	s := newState("\x1b[2J", top.View{})
	for _, letter := range "j\rxGzhl" {
		s.take(snapshotOf("a.test.", "b.test.", strings.Repeat("\x07\u202e", 100)))
		s.pressKeys(string(letter))
		for _, size := range [][2]int{{0, 0}, {1, 1}, {200, 3}, {3, 60}, {33, 11}, {80, 24}, {120, 40}} {
			screen.SetSize(size[0], size[1])
			draw(screen, s, time.Now())
			cells, _, _ := screen.GetContents()
			for _, cell := range cells {
				if strings.ContainsAny(string(cell.Runes), "\x1b\x07\u202e") {
					t.Fatalf("%v: a cell has %q", size, cell.Runes)
				}
			}
		}
	}
}

func TestAWrappedCommandIsTheSameToAShell(t *testing.T) {
	const command = `printf '[%s]' 'it'\''s --a file' --name example.org. --where 'a --b == "c"' --type A`
	run := func(script string) string {
		out, err := exec.Command("sh", "-c", script).Output()
		if err != nil {
			t.Fatal(err)
		}
		return string(out)
	}
	for n := 1; n < len(command); n += 7 {
		if lines := wrapCommand(command, n); len(lines) < 2 || run(strings.Join(lines, "\n")) != run(command) {
			t.Errorf("at %d columns: %q", n, lines)
		}
	}
}
