package spool

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"testing"
	"time"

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
	side, _ = os.ReadFile(hiddenPath(dir+name, sideSuffix))
	finish(t, s)
	return name, part, side
}

func recovered(t testing.TB, name string, part, side []byte) (blocks []string, dir string) {
	dir = t.TempDir()
	must(t, os.WriteFile(dir+name, part, 0o600))
	if side != nil {
		must(t, os.WriteFile(hiddenPath(dir+name, sideSuffix), side, 0o600))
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
	must(t, os.WriteFile(dir+"/010101_other.txt.part", []byte(header), 0o600))
	recoverIn(t, dir)
	wantEqual(t, listing(t, dir), ".010101_ns.txt.zst.part.damaged", "010101_other.txt.part")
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

func FuzzRecovery(f *testing.F) {
	for i, format := range allFormats {
		_, part, side := crashState(f, format)
		f.Add(uint8(i), part, side)
	}
	f.Fuzz(func(t *testing.T, format uint8, part, side []byte) {
		dir := t.TempDir()
		path := dir + "/030405_ns.txt" + allFormats[format%4].Suffix() + ".part"
		must(t, os.WriteFile(path, part, 0o600))
		must(t, os.WriteFile(hiddenPath(path, sideSuffix), side, 0o600))
		recoverIn(t, dir)
		if _, err := os.Stat(path); err == nil {
			t.Error("the part is still there")
		}
	})
}
