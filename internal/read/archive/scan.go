package archive

import (
	"cmp"
	"context"
	"iter"
	"runtime"

	"golang.org/x/sync/semaphore"

	"github.com/dnscapd/dnscapd/internal/files/index"
)

// A scan has these goroutines:
//
//	finder ──▶ one for each task: decompress, decode, Process
//	   └─────steps, in order─────▶ the caller: Deliver, totals, faults
//
// The finder reads the files, passes over what the index rules out, and closes
// steps at its end. There are few tasks, so a slow caller makes it wait.

const (
	// maxTasks keeps the memory of a scan small on a machine with many cores.
	maxTasks = 8
	// maxBlockBytes bounds the CBOR of all blocks in flight, but one always fits.
	maxBlockBytes = 64 << 20
)

// NumWorkers returns how many workers a scan has.
func NumWorkers() int { return min(runtime.GOMAXPROCS(0)+1, maxTasks) }

// A Worker takes blocks one at a time. A scan has several.
type Worker interface {
	// Process runs beside that of other workers.
	Process(*Block)
	// Deliver follows Process for the same block. It runs on the goroutine that
	// called [Set.Scan], in the order of the blocks. An error ends the scan.
	Deliver(*Block) error
}

// A step is a task to deliver, or else something to note in its turn.
type step struct {
	task *task
	note func()
}

type scan struct {
	set     *Set
	request Request
	ctx     context.Context

	steps  chan step
	idle   chan *task
	memory *semaphore.Weighted

	lastTurn chan struct{} // closed when the latest task has had its turn
}

// Scan gives the workers every whole block that the request may need. A block is
// valid until Deliver returns. The error is Deliver's or that of ctx: faults in
// the files are collected for [Set.Err]. newWorker is called before any block is read.
func (s *Set) Scan(ctx context.Context, request Request, newWorker func() Worker) error {
	tasks := make([]*task, NumWorkers())
	for i := range tasks {
		tasks[i] = &task{worker: newWorker(), done: make(chan struct{}, 1)}
	}
	if s.follower != nil {
		return s.follow(ctx, request, tasks)
	}
	return s.scanFiles(ctx, request, tasks)
}

func (s *Set) scanFiles(ctx context.Context, request Request, tasks []*task) (err error) {
	running, stop := context.WithCancel(ctx)
	defer stop()
	sc := &scan{
		set: s, request: request, ctx: running, steps: make(chan step, 8*len(tasks)), idle: make(chan *task, len(tasks)),
		memory: semaphore.NewWeighted(maxBlockBytes), lastTurn: make(chan struct{}),
	}
	close(sc.lastTurn)
	for _, t := range tasks {
		sc.idle <- t
	}
	go sc.find()
	for next := range sc.steps {
		if next.task == nil {
			next.note()
			continue
		}
		<-next.task.done
		if running.Err() == nil {
			if err = sc.deliver(next.task); err != nil {
				stop()
			}
		}
		sc.memory.Release(next.task.weight)
		next.task.shrink()
		sc.idle <- next.task
	}
	return cmp.Or(err, ctx.Err())
}

func (sc *scan) deliver(t *task) error {
	f := t.block.File
	if t.err != nil {
		sc.set.reportDamage(f, t.err)
		return nil
	}
	if t.wrongIndex {
		sc.set.reportIndex(f, index.ErrWrong)
	}
	sc.set.count(f, &t.totals)
	if !t.wanted {
		return nil
	}
	if sc.set.follower != nil {
		sc.set.follower.checkPace()
	}
	return t.worker.Deliver(&t.block)
}

// Blocks is [Set.Scan] for a caller that does all its work in order. If ctx ends,
// the blocks do: the caller must look at ctx before taking its result for complete.
func (s *Set) Blocks(ctx context.Context, request Request) iter.Seq[*Block] {
	return func(yield func(*Block) bool) {
		_ = s.Scan(ctx, request, func() Worker { return yielder(yield) }) // the caller knows why it ended
	}
}

type yielder func(*Block) bool

func (yielder) Process(*Block) {}

func (y yielder) Deliver(b *Block) error {
	if !y(b) {
		return context.Canceled
	}
	return nil
}
