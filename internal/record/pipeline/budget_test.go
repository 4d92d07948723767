package pipeline

import (
	"fmt"
	"testing"
)

// With fewer batches the reader would wait for those that the matcher keeps,
// and the matcher for the reader.
func TestReaderIsNeverLeftWithoutABatch(t *testing.T) {
	for _, limit := range []string{"128MiB", "170MiB", "512MiB", "64GiB", "0"} {
		for _, workers := range []int{1, 2, 8, 64} {
			for _, live := range []bool{false, true} {
				b := newBudget(load(t, "memory_limit="+limit, fmt.Sprint("workers=", workers)), live)
				if b.inputBatches <= b.lentBatches || min(b.decoders, b.encoders, b.itemBatches, b.waitingJobs) < 1 {
					t.Errorf("with %s and %d workers (live: %t), the budget is %+v", limit, workers, live, b)
				}
			}
		}
	}
}
