// Package parceltest makes parcels for the tests of destinations.
package parceltest

import (
	"os"
	"testing"

	"github.com/dnscapd/dnscapd/internal/ship/parcel"
	"github.com/dnscapd/dnscapd/internal/testkit/stored"
)

// Of returns the parcel of a file with this name and content.
func Of(t testing.TB, name string, data []byte) *parcel.Parcel {
	t.Helper()
	file, err := os.Open(stored.Write(t, t.TempDir(), name, data))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { file.Close() })
	p, err := parcel.Inspect(t.Context(), file, func() {})
	if err != nil {
		t.Fatal(err)
	}
	return p
}
