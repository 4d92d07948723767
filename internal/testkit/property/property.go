// Package property runs property tests from a fixed seed, so that a failure
// in CI is the same failure everywhere. Pass -rapid.seed to explore further.
package property

import (
	"flag"
	"sync"
	"testing"

	"pgregory.net/rapid"
)

var fixSeed = sync.OnceValue(func() error {
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		return seed.Set("8618")
	}
	return nil
})

// Check is [rapid.Check] with the seed fixed.
func Check(t *testing.T, holds func(*rapid.T)) {
	t.Helper()
	if err := fixSeed(); err != nil {
		t.Fatal(err)
	}
	rapid.Check(t, holds)
}
