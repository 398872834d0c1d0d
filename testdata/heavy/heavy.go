// Package heavy gives tests the flag -heavy, for the cases that are too slow for every run.
package heavy

import (
	"flag"
	"testing"
)

var asked = flag.Bool("heavy", false, "also run the slow cases: large models, long sequences, slow links and more kills")

// Only skips the test without -heavy.
func Only(t testing.TB) {
	t.Helper()
	if !*asked {
		t.Skip("is slow; run it with -heavy")
	}
}

// Or returns the first value with -heavy, and else the second.
func Or[T any](heavy, light T) T {
	if *asked {
		return heavy
	}
	return light
}
