package main

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"fmt"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
)

func (d *deployment) client(member string) *online.Client {
	config, err := online.ReadConfig(filepath.Join(d.dir, member, "config.toml"))
	check(d, err)
	return online.NewClient(config)
}

var pause = flag.Duration("pause", 20*time.Millisecond, "between the requests of BenchmarkProcesses")

// benchTrial serves a model, and has queries of 128 residues for it.
func benchTrial(b *testing.B, spec synthetic.Spec, sequences int) (d *deployment, queries []private.Query, verify func(first int, scores [][]float64) error) {
	d = newTrial(b)
	d.writeModel("model", spec, 1)
	d.start(partyNames...)
	d.must("owner", "model", "push", "--name", "m", "model")
	model, err := rkn.ReadModel(filepath.Join(d.dir, "model"))
	check(b, err)
	scorer, err := rkn.NewScorer(b.Context(), model)
	check(b, err)
	var want []float64
	for _, s := range synthetic.Sequences(1, slices.Repeat([]int{128}, sequences)...) {
		score, err := scorer.Score(s)
		check(b, err)
		queries, want = append(queries, private.Query{Residues: s.Residues}), append(want, score[0])
	}
	within := 1e-7
	if spec.Pooling == rkn.PoolMax {
		within = 1e-6 // its features are not averaged over the residues
	}
	return d, queries, func(first int, scores [][]float64) error {
		for i, score := range scores {
			if !(math.Abs(score[0]-want[first+i]) <= within) {
				return fmt.Errorf("sequence %d scores %v, want %v", first+i, score[0], want[first+i])
			}
		}
		return nil
	}
}

// BenchmarkProcesses is cecilia bench with each server in a process of its own.
func BenchmarkProcesses(b *testing.B) {
	gapless := func(pooling rkn.Pooling) synthetic.Spec {
		return synthetic.Spec{Anchors: 128, Kmer: 14, Classes: 1, Pooling: pooling, Sigma: 0.4}
	}
	for _, c := range []struct {
		name      string
		spec      synthetic.Spec
		sequences int
	}{
		{"standard", standardSpec, 1}, {"standard", standardSpec, 200},
		{"mean", gapless(rkn.PoolMean), 1}, {"mean", gapless(rkn.PoolMean), 200},
		{"max", gapless(rkn.PoolMax), 1}, {"max", gapless(rkn.PoolMax), 200},
	} {
		b.Run(fmt.Sprint(c.name, "-", c.sequences), func(b *testing.B) {
			sequences := c.sequences
			d, queries, verify := benchTrial(b, c.spec, sequences)
			start := time.Now()
			d.must("helper", "deal", "--model", "m", "--residues", fmt.Sprint(128*sequences*b.N))
			dealing := time.Since(start)
			session, err := d.client("client").Open(b.Context(), "m")
			check(b, err)
			defer session.Close()
			b.ResetTimer()
			var times []float64
			for range b.N {
				time.Sleep(*pause)
				scores, stats, err := session.Predict(b.Context(), queries)
				check(b, errors.Join(err, verify(0, scores)))
				times = append(times, stats.OnlineSeconds)
			}
			slices.Sort(times)
			b.ReportMetric(1000*times[b.N/2]/float64(sequences), "online-ms/sequence")
			b.ReportMetric(1000*dealing.Seconds()/float64(b.N*sequences), "offline-ms/sequence")
		})
	}
}

// gauge reads one of a server's metrics.
func (d *deployment) gauge(party, name string) float64 {
	config, err := os.ReadFile(filepath.Join(d.dir, party, "config.toml"))
	check(d, err)
	response, err := http.Get("http://" + string(regexp.MustCompile(`metrics = "(.*)"`).FindSubmatch(config)[1]) + "/metrics")
	check(d, err)
	defer response.Body.Close()
	for lines := bufio.NewScanner(response.Body); lines.Scan(); {
		if text, found := strings.CutPrefix(lines.Text(), name+" "); found {
			value, err := strconv.ParseFloat(text, 64)
			check(d, err)
			return value
		}
	}
	d.Fatalf("%s has no metric %s", party, name)
	return 0
}

// BenchmarkLoad has 32 clients score 10,000 sequences while the helper deals. It
// reports each server's peak memory in each half, and its goroutines after each.
func BenchmarkLoad(b *testing.B) {
	const clients, sequences, perRequest, perTurn = 32, 10_000, 10, 1000
	d, queries, verify := benchTrial(b, standardSpec, sequences)
	client, dealer := d.client("client"), d.client("helper")
	deal := func(ctx context.Context) error {
		_, err := dealer.Deal(ctx, "m", online.DealOptions{Residues: 128 * perTurn})
		return err
	}
	for b.Loop() {
		check(b, deal(b.Context()))
		peaks := map[string]float64{}
		for turn := 0; turn < sequences; turn += perTurn {
			half := fmt.Sprint(1 + 2*turn/sequences)
			group, ctx := errgroup.WithContext(b.Context())
			if turn+perTurn < sequences {
				group.Go(func() error { return deal(ctx) })
			}
			for c := range clients {
				group.Go(func() (err error) {
					for first := turn + c*perRequest; first < turn+perTurn && err == nil; first += clients * perRequest {
						var scores [][]float64
						if scores, err = client.Predict(ctx, "m", queries[first:first+perRequest]); err == nil {
							err = verify(first, scores)
						}
					}
					return err
				})
			}
			done := make(chan error)
			go func() { done <- group.Wait() }()
			for running := true; running; {
				select {
				case err := <-done:
					check(b, err)
					running = false
					time.Sleep(time.Second) // for the connections to close
				case <-time.After(200 * time.Millisecond):
				}
				for _, party := range partyNames {
					name := party + "-MiB-" + half
					peaks[name] = max(peaks[name], d.gauge(party, "process_resident_memory_bytes")/(1<<20))
					peaks[party+"-goroutines-"+half] = d.gauge(party, "go_goroutines")
				}
			}
		}
		for name, value := range peaks {
			if b.ReportMetric(value, name); strings.Contains(name, "MiB") && value > 512 {
				b.Errorf("%s is %.0f", name, value)
			}
		}
	}
	d.checkNoReuse()
}
