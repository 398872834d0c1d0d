// Package bench times private scoring and the primitives on a local cluster, and
// checks every result against plaintext.
package bench

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
)

const (
	modelName = "bench"
	tolerance = 2e-5
	// mostStock is the most that is dealt at a time.
	mostStock = 2 << 30
	// mostResidues keeps the synthetic sequences in memory.
	mostResidues = 1 << 30
)

// Job is the shape of a benchmark.
type Job struct {
	Anchors    int         `json:"anchors"`
	Kmer       int         `json:"kmer"`
	Length     int         `json:"length"`
	Sequences  int         `json:"-"`
	Pooling    rkn.Pooling `json:"pooling"`
	Lambda     float64     `json:"lambda"`
	RTTSeconds float64     `json:"rtt_seconds"`
	Runs       int         `json:"runs"` // 0 chooses by size
	private.Options
	// Model, if not nil, takes the place of a random RKN of the shape above.
	Model *Model `json:"model,omitempty"`
}

// Model is a model of any kind.
type Model struct {
	Name      string                                                                  `json:"name"`
	Letters   int                                                                     `json:"-"`
	Tolerance float64                                                                 `json:"tolerance"`
	Push      func(context.Context, *online.Client, string, online.PushOptions) error `json:"-"`
	Score     func(rkn.Sequence) ([]float64, error)                                   `json:"-"`
}

// Result holds the medians of a job's runs.
type Result struct {
	Job
	online.Stats
	MaxError float64 `json:"max_error"`
}

// Validate reports a job that cannot be run.
func (j Job) Validate() error {
	switch {
	case j.Length < 1 || j.Length > rkn.MaxResidues:
		return fmt.Errorf("the length is %d, outside the limit of 1 to %d", j.Length, rkn.MaxResidues)
	case j.Sequences < 1 || j.Sequences > mostResidues/j.Length:
		return fmt.Errorf("the number of sequences is %d, outside the limit of 1 to %d at this length", j.Sequences, mostResidues/j.Length)
	case j.Runs < 0 || j.RTTSeconds < 0:
		return errors.New("the runs and the round trip cannot be negative")
	case j.Model != nil:
		return nil
	}
	_, err := j.randomRKN()
	return err
}

func (j Job) randomRKN() (*rkn.Model, error) {
	return synthetic.Model(synthetic.Spec{Anchors: j.Anchors, Kmer: j.Kmer, Classes: 1, Pooling: j.Pooling, Lambda: j.Lambda, Sigma: 0.4}, 1)
}

func (j Job) model(ctx context.Context) (*Model, error) {
	if j.Model != nil {
		return j.Model, nil
	}
	random, err := j.randomRKN()
	if err != nil {
		return nil, err
	}
	scorer, err := rkn.NewScorer(ctx, random)
	push := func(ctx context.Context, owner *online.Client, name string, options online.PushOptions) error {
		return owner.Push(ctx, name, random, options)
	}
	return &Model{Letters: len(random.Shape.Alphabet), Tolerance: tolerance, Push: push, Score: scorer.Score}, err
}

// Run pushes a model, deals, and scores once for each run.
func (j Job) Run(ctx context.Context, cluster *online.Local) (Result, error) {
	if j.Runs == 0 {
		const budget = 1e7 // entries of the recurrence
		perResidue := j.Anchors * j.Kmer
		if j.Model != nil {
			perResidue = 64
		}
		j.Runs = int(max(3, min(31, budget/float64(perResidue*j.Length*j.Sequences), 0.1/j.RTTSeconds))) | 1
	}
	r := Result{Job: j}
	model, err := j.model(ctx)
	if err != nil {
		return r, err
	}
	queries, want, err := j.plaintext(ctx, model)
	if err != nil {
		return r, err
	}
	start := time.Now()
	if err := model.Push(ctx, cluster.Owner, modelName, online.PushOptions{Options: j.Options}); err != nil {
		return r, err
	}
	session, err := cluster.Client.Open(ctx, modelName)
	if err != nil {
		return r, err
	}
	defer session.Close()
	setUp := time.Since(start).Seconds()
	one, err := cluster.Dealer.Deal(ctx, modelName, online.DealOptions{Residues: int64(j.Length), DryRun: true})
	if err != nil {
		return r, err
	}

	// Stock is dealt ahead for as many runs as fit, and a larger run is cut into parts.
	fit := int(max(1, mostStock/(one.Bytes[0]+one.Bytes[1])))
	var offline, onlineTimes []float64
	stocked := 0
	for run := range j.Runs {
		r.Stats = online.Stats{SetupSeconds: setUp}
		for part := range slices.Chunk(queries, fit) {
			if stocked == 0 {
				stocked = len(part) * max(1, min(fit/len(queries), j.Runs-run))
				start := time.Now()
				if _, err := cluster.Dealer.Deal(ctx, modelName, online.DealOptions{Residues: int64(stocked * j.Length)}); err != nil {
					return r, err
				}
				offline = append(offline, time.Since(start).Seconds()*float64(j.Sequences)/float64(stocked))
			}
			if err := r.score(ctx, session, part, want[r.Stats.Sequences:], model.Tolerance); err != nil {
				return r, err
			}
			stocked -= len(part)
		}
		onlineTimes = append(onlineTimes, r.OnlineSeconds)
	}
	r.OfflineSeconds, r.OnlineSeconds = median(offline), median(onlineTimes)
	return r, nil
}

func (j Job) plaintext(ctx context.Context, model *Model) (queries []private.Query, scores [][]float64, err error) {
	for _, sequence := range synthetic.Sequences(1, slices.Repeat([]int{j.Length}, j.Sequences)...) {
		for t, residue := range sequence.Residues { // which are a protein's
			sequence.Residues[t] = byte((int(residue)+model.Letters-1)%model.Letters + 1)
		}
		score, err := model.Score(sequence)
		if err = errors.Join(err, ctx.Err()); err != nil {
			return nil, nil, err
		}
		queries, scores = append(queries, private.Query{Residues: sequence.Residues}), append(scores, score)
	}
	return queries, scores, nil
}

// score adds the cost of the queries to the run's, and checks their scores.
func (r *Result) score(ctx context.Context, session *online.Session, queries []private.Query, want [][]float64, tolerance float64) error {
	scores, stats, err := session.Predict(ctx, queries)
	if err != nil {
		return err
	}
	r.Add(stats)
	for i, row := range scores {
		for k, score := range row {
			if r.MaxError = max(r.MaxError, math.Abs(score-want[i][k])); !(r.MaxError <= tolerance) {
				return fmt.Errorf("a private score is %g from the plaintext one, over the tolerance of %g", r.MaxError, tolerance)
			}
		}
	}
	return nil
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
