package pipeline

import (
	"io"
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/dnscapd/dnscapd/capture"
	"github.com/dnscapd/dnscapd/internal/record/diagnosis"
	"github.com/dnscapd/dnscapd/internal/record/spool"
	"github.com/dnscapd/dnscapd/internal/testkit/packets"
)

// A memoryOutput notes when files begin, and how many items each checkpoint had.
type memoryOutput struct {
	files []time.Duration // after packets.Start
	saved []uint64
}

func (o *memoryOutput) Rotate(f spool.File) { o.files = append(o.files, f.Start.Sub(packets.Start)) }
func (o *memoryOutput) Append(spool.Chunk)  {}
func (o *memoryOutput) Flush(c spool.Chunk) { o.saved = append(o.saved, c.Contents.Items) }

// A liveRead is what one read of the interfaces gives, at times after packets.Start.
type liveRead struct {
	clock   time.Duration
	packet  []byte // or nil
	arrived time.Duration
}

// replayLive runs the stages of a live capture, with a checkpoint after each read.
func replayLive(t *testing.T, reads ...liveRead) (*memoryOutput, *Traffic) {
	t.Helper()
	cfg, from := load(t, "cdns.rotate_interval=10s"), origin{live: true, packets: true}
	cfg.CDNS.FlushInterval = time.Nanosecond
	b, out := newBudget(cfg, true), new(memoryOutput)
	set, err := newSettings(cfg, from, b)
	if err != nil {
		t.Fatal(err)
	}
	s := newSequencer(set, from, b, out, new(sharedStats))
	s.live = &liveState{monitor: diagnosis.NewMonitor(slog.New(slog.DiscardHandler), time.Now())}
	start, ethernet := packets.Start.UnixNano(), &capture.Interface{LinkType: capture.LinkEthernet}
	s.advance(start)
	err = run(t.Context(), b, func(next *inputBatch) error {
		next.settings, next.frames = set, capture.Batch{}
		if len(reads) == 0 {
			return io.EOF
		}
		r := reads[0]
		reads = reads[1:]
		next.frames.Clock = start + int64(r.clock)
		if r.packet != nil {
			next.frames.Frames = []capture.Frame{{Time: start + int64(r.arrived), Data: packets.Ethernet(r.packet), Interface: ethernet}}
		}
		return nil
	}, s)
	if err != nil {
		t.Fatal(err)
	}
	return out, &s.traffic
}

func TestQueryThatTimesOutOnAQuietNetworkIsSaved(t *testing.T) {
	out, _ := replayLive(t, liveRead{packet: queryPacket(1)}, liveRead{clock: time.Second}, liveRead{clock: 6 * time.Second})
	if want := []uint64{0, 1}; !slices.Equal(out.saved, want) {
		t.Errorf("the checkpoints have %v items, want %v", out.saved, want)
	}
}

func TestLiveFilesFollowTheClock(t *testing.T) {
	const s = time.Second
	out, _ := replayLive(t, liveRead{clock: 25 * s}, liveRead{clock: time.Hour + s}, liveRead{clock: -time.Hour + s}, liveRead{clock: -time.Hour + 21*s})
	if want := []time.Duration{0, 10 * s, 20 * s, time.Hour, -time.Hour, -time.Hour + 10*s, -time.Hour + 20*s}; !slices.Equal(out.files, want) {
		t.Errorf("files begin at %v, want %v", out.files, want)
	}
}

func TestFramesAheadOfTheLiveClockAreNoStep(t *testing.T) {
	const arrived = 8 * time.Second
	_, traffic := replayLive(t, liveRead{0, queryPacket(1), arrived}, liveRead{arrived, responsePacket(1), arrived})
	if traffic.Pairs != 1 {
		t.Errorf("%d pairs, want 1", traffic.Pairs)
	}
}
