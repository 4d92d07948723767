//go:build linux

package spool

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/dnscapd/dnscapd/internal/files"
	"github.com/dnscapd/dnscapd/internal/files/compression"
)

func recoverIn(t testing.TB, dir string) {
	t.Helper()
	s, err := Open(options(dir))
	must(t, err)
	finish(t, s)
}

// crashState returns a part with the blocks a, b and finished, and the side
// file from before the last of them.
func crashState(t testing.TB, f compression.Format) (name string, part, side []byte) {
	dir := t.TempDir()
	name = "/030405_ns.txt" + f.Suffix() + ".part"
	s := begin(t, options(dir), Policy{Compression: f})
	s.Append(block(f, "a"))
	s.Append(block(f, "b"))
	s.Flush(block(f, "unfinished"))
	s.Append(block(f, "finished"))
	idle(t, s)
	part, _ = os.ReadFile(dir + name)
	side, _ = os.ReadFile(files.SideFile.Of(dir + name))
	finish(t, s)
	return name, part, side
}

func recovered(t testing.TB, name string, part, side []byte) (blocks []string, dir string) {
	dir = t.TempDir()
	must(t, os.WriteFile(dir+name, part, 0o600))
	if side != nil {
		must(t, os.WriteFile(files.SideFile.Of(dir+name), side, 0o600))
	}
	recoverIn(t, dir)
	return blocksIn(t, dir), dir
}

func TestRecoversPartCutOrZeroedAnywhere(t *testing.T) {
	for _, f := range allFormats {
		name, part, side := crashState(t, f)
		for cut := len(part); cut >= 0; cut -= 1 + len(part)/8 {
			for _, damaged := range [][]byte{part[:cut], slices.Concat(part[:cut], make([]byte, 512))} {
				var want []string
				whole := pack(f, header)
				for _, text := range []string{"a", "b", "finished"} {
					if whole = append(whole, block(f, text).Data...); len(damaged) >= len(whole) && slices.Equal(damaged[:len(whole)], whole) {
						want = append(want, text)
					}
				}
				got, _ := recovered(t, name, damaged, side[:len(side)-1])
				wantEqual(t, got, want...)
				if len(want) < 3 {
					want = append(want, "unfinished")
				}
				got, dir := recovered(t, name, damaged, side)
				wantEqual(t, got, want...)

				// As if that recovery had been killed before it removed the side file.
				rebuilt, _ := os.ReadFile(dir + "/" + listing(t, dir)[0])
				got, _ = recovered(t, name, rebuilt, side)
				wantEqual(t, got, want...)
			}
		}
	}
}

func TestUnreadablePartIsSetAside(t *testing.T) {
	dir := t.TempDir()
	must(t, os.WriteFile(dir+"/010101_ns.txt.zst.part", []byte(large), 0o600))
	recoverIn(t, dir)
	wantEqual(t, listing(t, dir), ".010101_ns.txt.zst.part.damaged")
}

func TestRecoversUnderAnotherHostName(t *testing.T) {
	for fileName, left := range map[string]string{"%H%M%S_{host}.txt": "010101_old.example~000001.txt", "{host}/%H/x.txt": "old/01/x.txt"} {
		dir := t.TempDir()
		must(t, os.MkdirAll(filepath.Dir(dir+"/"+left), 0o700))
		must(t, os.WriteFile(dir+"/"+left+".part", []byte(header+"left\ncut"), 0o600))
		must(t, os.WriteFile(dir+"/unrelated.txt.part", []byte(header), 0o600))
		o := options(dir)
		o.FileName, o.Host = fileName, "running"
		running := begin(t, o, Policy{})
		running.Append(plain("a"))
		eventually(t, "recovery", func() bool { return running.Stats().RecoveredFiles == 1 })
		idle(t, running)

		o.Host = "third"
		if stats := finish(t, begin(t, o, Policy{})); stats.RecoveredFiles != 0 {
			t.Error("a running daemon's file was recovered")
		}
		running.Append(plain("b"))
		finish(t, running)
		must(t, os.Remove(dir+"/unrelated.txt.part"))
		wantEqual(t, blocksIn(t, dir), "left", "a", "b")
	}
}

// With another file name the two daemons have different locks on the directory.
func TestRecoveryLeavesAHeldPartAlone(t *testing.T) {
	dir := t.TempDir()
	o := options(dir)
	o.FileName = "%H%M%S_{host}_%d.txt"
	running := begin(t, o, Policy{})
	idle(t, running)
	recoverIn(t, dir)
	running.Append(plain("a"))
	if stats := finish(t, running); stats.WriteErrors != 0 {
		t.Errorf("%+v", stats)
	}
	wantEqual(t, listing(t, dir), "030405_ns_02.txt")
}

func TestConversionPublishesNothingIncomplete(t *testing.T) {
	o := options(t.TempDir())
	o.Wait = true
	must(t, os.WriteFile(o.Directory+"/010101_ns.txt.part", []byte(header+"killed\n"), 0o600))
	s := begin(t, o, Policy{})
	s.Append(plain("a"))
	s.Rotate(file(1, Policy{}))
	s.Append(plain("b"))
	s.Abort()
	wantEqual(t, listing(t, o.Directory), "010101_ns.txt.part", "030405_ns.txt")
}

// writeUntilKilled writes numbers from first on, and prints each that is durable.
func writeUntilKilled(t *testing.T, dir string, first int) {
	f := allFormats[first/1e6%len(allFormats)]
	s := begin(t, options(dir), Policy{Compression: f, RotateSize: 200})
	var unfinished string
	for n := first; ; n++ {
		if unfinished += " " + strconv.Itoa(n); n%3 == 0 {
			s.Append(block(f, unfinished))
			unfinished = ""
			continue
		}
		s.Flush(block(f, unfinished))
		idle(t, s)
		fmt.Println(n)
	}
}

func TestKilledAtRandomMoments(t *testing.T) {
	if dir := os.Getenv("SPOOL_TEST_DIRECTORY"); dir != "" {
		first, _ := strconv.Atoi(os.Getenv("SPOOL_TEST_FIRST"))
		writeUntilKilled(t, dir, first)
	}
	dir := t.TempDir()
	random := rand.New(rand.NewPCG(8618, 0))
	var durable []string
	for round := range 16 {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		cmd.Env = append(os.Environ(), "SPOOL_TEST_DIRECTORY="+dir, "SPOOL_TEST_FIRST="+strconv.Itoa(round*1e6))
		out, err := cmd.StdoutPipe()
		must(t, err)
		must(t, cmd.Start())
		lines := bufio.NewScanner(out)
		for n := 1 + random.IntN(12); n > 0 && lines.Scan(); n-- {
			durable = append(durable, lines.Text())
		}
		time.Sleep(time.Duration(random.IntN(3000)) * time.Microsecond)
		must(t, cmd.Process.Kill())
		if cmd.Wait() == nil {
			t.Fatal("the writer ended by itself")
		}
	}
	recoverIn(t, dir)
	stored := make(map[string]int)
	for _, n := range blocksIn(t, dir) {
		if stored[n]++; stored[n] == 2 {
			t.Errorf("%s is stored twice", n)
		}
	}
	for _, n := range durable {
		if stored[n] == 0 {
			t.Errorf("%s is lost", n)
		}
	}
}

// It would run beside its own repetition after the next start.
func TestHookDoesNotOutliveACrash(t *testing.T) {
	if dir := os.Getenv("SPOOL_TEST_DIRECTORY"); dir != "" {
		script := `trap 'touch "$0.stopped"; exit' TERM; kill -9 $PPID; for i in $(seq 600); do sleep 0.05; done`
		finish(t, begin(t, options(dir), Policy{OnClose: []string{"sh", "-c", "exec 2>/dev/null; " + script}}))
		return
	}
	dir := t.TempDir()
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), "SPOOL_TEST_DIRECTORY="+dir)
	if cmd.Run() == nil {
		t.Fatal("the writer ended by itself")
	}
	eventually(t, "the hook to be stopped", func() bool { return exists(dir + "/030405_ns.txt.stopped") })
}

func FuzzRecovery(f *testing.F) {
	for i, format := range allFormats {
		_, part, side := crashState(f, format)
		f.Add(uint8(i), part, side)
	}
	f.Fuzz(func(t *testing.T, format uint8, part, side []byte) {
		dir := t.TempDir()
		path := dir + "/030405_ns.txt" + allFormats[format%4].Suffix() + ".part"
		must(t, os.WriteFile(path, part, 0o600))
		must(t, os.WriteFile(files.SideFile.Of(path), side, 0o600))
		recoverIn(t, dir)
		if _, err := os.Stat(path); err == nil {
			t.Error("the part is still there")
		}
	})
}
