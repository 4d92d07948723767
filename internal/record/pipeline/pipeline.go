// Package pipeline wires the stages of a capture from a configuration, and owns
// their goroutines:
//
//  1. One reader fills batches of frames from files or interfaces.
//  2. Decoders, in parallel, find and check the DNS messages in a batch.
//  3. One sequencer takes the batches in order through the clock, reassembly and
//     the matcher. Its cutter makes jobs of one block each, and its dispatcher
//     sends each job's items on in batches. In a flood, the matcher's shards
//     work ahead of it in parallel.
//  4. Encoders, in parallel, build and compress a job's block, and take turns,
//     in the jobs' order, to hand it to the output.
//
// Only stage 3 keeps state from one batch to the next, so the output does not
// depend on the number of workers. There is a bound on both kinds of batch:
// a slow stage slows the reader, and live it is the kernel's ring that drops.
//
// Each channel is closed by its one sender, so the end of the input runs down
// the stages and flushes them.
package pipeline

import (
	"context"
	"errors"
	"io"
	"runtime/pprof"
	"sync"
	"sync/atomic"

	"github.com/dnscapd/dnscapd/internal/record/shard"
)

// run takes all that read gives through the stages. It returns the error that
// ended the input, or the cause of ctx. Only in the first case is all that was
// read written; in the second, read may still be waiting for its input.
//
// read fills a batch and sets its settings. Whatever its error, the batch is
// processed; io.EOF is the regular end.
func run(ctx context.Context, b budget, read func(*inputBatch) error, s *sequencer) error {
	batches := newInputPool(b.inputBatches)
	undecoded, ordered := make(chan *inputBatch, b.readAhead), make(chan *inputBatch, b.readAhead)
	var readErr error
	go func() {
		label(ctx, "reader")
		defer close(ordered)
		defer close(undecoded)
		for readErr == nil && ctx.Err() == nil {
			next := batches.get()
			readErr = read(next)
			undecoded <- next
			ordered <- next
		}
	}()
	for range b.decoders {
		go func() {
			label(ctx, "decoders")
			for next := range undecoded {
				next.decode()
			}
		}()
	}
	var encoders sync.WaitGroup
	for range b.encoders {
		e := &encoder{jobs: s.cutter.dispatcher.jobs, output: s.cutter.output, stats: s.stats}
		encoders.Go(func() {
			label(ctx, "encoders")
			e.work(ctx)
		})
	}

	pprof.Do(ctx, pprof.Labels("stage", "sequencer"), func(ctx context.Context) { s.sequence(ctx, ordered) })
	encoders.Wait()
	if ctx.Err() != nil {
		go func() {
			for unused := range ordered {
				<-unused.ready
				batches.put(unused)
			}
		}()
		return context.Cause(ctx)
	}
	if errors.Is(readErr, io.EOF) {
		return nil
	}
	return readErr
}

// shardWorkers returns how the sequencer shares the matching of a flood among workers.
func shardWorkers(workers int) shard.Parallel {
	return func(n int, work func(i int)) {
		var next atomic.Int64
		var unfinished sync.WaitGroup
		unfinished.Add(n)
		takeTurns := func() {
			for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
				work(i)
				unfinished.Done()
			}
		}
		label(context.Background(), "shards")
		defer label(context.Background(), "sequencer")
		for range min(workers, n) - 1 {
			go takeTurns()
		}
		// The sequencer takes part, so it never waits for a helper that finds no free core.
		takeTurns()
		unfinished.Wait()
	}
}

// label names the calling goroutine's stage in CPU profiles.
func label(ctx context.Context, stage string) {
	pprof.SetGoroutineLabels(pprof.WithLabels(ctx, pprof.Labels("stage", stage)))
}
