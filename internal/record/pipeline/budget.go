package pipeline

import (
	"runtime"

	"github.com/dnscapd/dnscapd/config"
)

// A budget shares memory_limit out among the stages. The shares that can change
// a result depend on the configuration alone, never on the machine.
type budget struct {
	// heap is what is left beside the kernel's rings and the program itself.
	// It is zero without a memory limit.
	heap int64

	matcher, reassembly, block, spool int // in bytes
	inputBatches, itemBatches         int
	// Of the input batches, so many may wait for the sequencer, and be lent to the matcher.
	readAhead, lentBatches int
	decoders, encoders     int
	// waitingJobs is how many blocks may wait for an encoder to be free.
	waitingJobs int
}

const (
	// unlimitedShare stands in for a memory_limit that is off: queues have
	// bounds even then.
	unlimitedShare = 4 << 30
	// programSize is room for the code. The runtime may also overshoot its limit a little.
	programSize = 24 << 20
	// fixedSize is the program, and what the stages need however small their shares.
	fixedSize      = programSize + 16<<20
	compressorSize = 8 << 20
	// usualWorkers is where the stages that run in order become the limit.
	usualWorkers = 6
	// usualLent is enough batches for a busy resolver to get most of its answers.
	usualLent = 8
	// itemMemory is what an item takes in a block when nothing repeats.
	itemMemory = 1200
)

func newBudget(cfg *config.Config, live bool) budget {
	share := int64(cfg.MemoryLimit)
	if live {
		share -= int64(cfg.Capture.BufferSize) * int64(len(cfg.Capture.Interfaces))
	}
	b := budget{heap: share - share/32 - programSize}
	if cfg.MemoryLimit == 0 {
		share, b.heap = unlimitedShare, 0
	}
	workers := cfg.Workers
	if workers == 0 {
		workers = min(runtime.GOMAXPROCS(0), usualWorkers)
	}

	share -= fixedSize
	b.matcher, b.reassembly, b.spool = int(share/4), int(share/16), int(share/32)
	b.block = int(min(share/24, max(int64(cfg.CDNS.BlockItems)*itemMemory, 8<<20)))
	// An encoder also holds its block encoded and compressed, and slack.
	b.encoders = max(min(workers, int(share*2/5)/(3*b.block+compressorSize)), 1)
	b.decoders = max(min(workers, int(share/32)/inputBatchSize/2-1), 1)
	b.readAhead = 2 * b.decoders
	b.lentBatches = min(int(share/48)/inputBatchSize, usualLent)
	// Beside those, the reader and the sequencer have one each. The rest wait for the encoders.
	b.inputBatches = max(int(share*3/32)/inputBatchSize, b.readAhead+b.lentBatches+2)
	b.itemBatches = max(int(share/16)/itemBatchSize, 2)
	// A file can wait, so reading further ahead would only take memory. Packets cannot.
	b.waitingJobs = 1
	if live {
		b.waitingJobs = b.itemBatches
	}
	return b
}
