package main

import (
	"os"
	"testing"
	"time"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
)

// BenchmarkWorkflow times the whole command on one trio and on four. All the traffic of a
// trio shares one link of 100 Mbit/s in each direction.
func BenchmarkWorkflow(b *testing.B) {
	// The stock crosses the link too. The level is low, so that little of it is there at the start.
	b.Run("kept", func(b *testing.B) {
		compareTrios(b, 896, func(l *lab, _ int) { l.deal("--keep", 512, l.trios...) })
	})
	// A quarter and some to spare for each, and the whole once more for the first.
	b.Run("ahead", func(b *testing.B) {
		compareTrios(b, 1024, func(l *lab, residues int) {
			l.deal("--residues", residues/3, l.trios...)
			l.deal("--residues", residues, l.trios[0])
		})
	})
}

func compareTrios(b *testing.B, sequences int, stock func(l *lab, residues int)) {
	const length = 128
	l := newLab(b, synthetic.Spec{Anchors: 128, Kmer: 14, Classes: 1, Pooling: rkn.PoolMax, Lambda: 0, Sigma: 0.4}, 4)
	l.writeSequences(labInput, sequences, length)
	stock(l, b.N*sequences*length)
	for _, trio := range l.trios {
		slowDown(trio, 100e6)
	}
	seconds := func(trios []*deployment) float64 {
		check(b, os.RemoveAll(l.path("my results")))
		start := time.Now()
		l.succeeds(l.startWorkflow(trios))
		took := time.Since(start)
		l.checkScores("model")
		return took.Seconds()
	}
	b.ResetTimer()
	var one, four float64
	for range b.N {
		four += seconds(l.trios)
		one += seconds(l.trios[:1])
	}
	b.ReportMetric(one/float64(b.N), "s/one-trio")
	b.ReportMetric(four/float64(b.N), "s/four-trios")
	b.ReportMetric(one/four, "times-sooner")
}
