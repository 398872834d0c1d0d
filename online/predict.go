package online

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// Stats holds measured costs. Work that a call did not do counts as 0.
type Stats struct {
	Sequences int64 `json:"sequences"`
	Residues  int64 `json:"residues"` // padding included

	SetupSeconds   float64 `json:"setup_seconds"`   // once for the model
	OfflineSeconds float64 `json:"offline_seconds"` // dealing for these sequences
	StockBytes     int64   `json:"stock_bytes"`     // stored by all parties for them

	// OnlineSeconds runs from sending the input shares to holding the scores.
	OnlineSeconds float64 `json:"online_seconds"`
	// OnlineRounds is the longest chain of messages among the three parties.
	OnlineRounds int   `json:"online_rounds"`
	OnlineBytes  int64 `json:"online_bytes"` // sent among them

	// TranscriptSHA256 is a digest of every message on every link of a seeded run.
	TranscriptSHA256 string `json:"transcript_sha256,omitempty"`
}

// Add counts in the scoring and dealing of a request that came afterwards.
func (s *Stats) Add(next Stats) {
	s.Sequences += next.Sequences
	s.Residues += next.Residues
	s.OfflineSeconds += next.OfflineSeconds
	s.StockBytes += next.StockBytes
	s.OnlineSeconds += next.OnlineSeconds
	s.OnlineRounds += next.OnlineRounds
	s.OnlineBytes += next.OnlineBytes
}

// Predict returns each query's scores under a model, one for each class.
func (c *Client) Predict(ctx context.Context, model string, queries []private.Query) ([][]float64, error) {
	session, err := c.Open(ctx, model)
	if err != nil {
		return nil, err
	}
	defer session.Close()
	scores, _, err := session.Predict(ctx, queries)
	return scores, err
}

// Session is a client's connection to both proxies for one model, which saves
// connecting for every request. It serves one request at a time, and none after a
// request has failed at the servers.
type Session struct {
	visit *visit
	spec  private.Spec
	plan  primitives.Plan
	pad   prg.Key
	sent  uint64 // batches
	err   error
}

// Open starts a session. ctx bounds only the opening.
func (c *Client) Open(ctx context.Context, model string) (*Session, error) {
	s := &Session{visit: c.visit(context.WithoutCancel(ctx)), pad: c.entropy.key("pad")}
	defer s.failWith(ctx)()
	r := request{Op: opPredict, Model: model, Session: c.entropy.id("session")}
	var replies [2]opened
	for _, proxy := range proxies {
		err := s.visit.request(proxy, r)
		if err == nil {
			replies[proxy], err = wire.Hear[opened](s.visit.Exchange, proxy, wire.MaxControl)
		}
		if err != nil {
			return nil, s.visit.end(err)
		}
		r.Instance, r.Pad = replies[proxy].Instance, &s.pad
	}
	if digestOf(replies[proxy0]) != digestOf(replies[proxy1]) {
		return nil, s.visit.end(errors.New("the proxies hold different models under this name; its owner must push it again"))
	}
	s.spec = replies[proxy0].Spec
	hollow, err := private.New(s.spec)
	if err == nil {
		s.plan, err = hollow.ResiduePlan(ctx)
	}
	if err != nil {
		return nil, s.visit.end(err)
	}
	return s, nil
}

// failWith fails the session if ctx ends before stop is called.
func (s *Session) failWith(ctx context.Context) (stop func() bool) {
	return context.AfterFunc(ctx, func() { s.visit.Fail(context.Cause(ctx)) })
}

// Spec returns what is public about the model, its alphabet included.
func (s *Session) Spec() private.Spec { return s.spec }

// Close ends the session.
func (s *Session) Close() {
	_ = s.visit.end(nil)
	s.err = errors.New("the session is closed")
}

// Predict returns each query's scores. It checks all queries before it sends any.
func (s *Session) Predict(ctx context.Context, queries []private.Query) ([][]float64, Stats, error) {
	var residues int64
	for i, q := range queries {
		n, err := s.spec.Check(q)
		if err != nil {
			return nil, Stats{}, fmt.Errorf("query %d: %w", i+1, err)
		}
		residues += int64(n)
	}
	var all [][]float64
	stats, err := s.Stream(ctx, residues, Queries(queries), func(_ private.Query, scores []float64) error {
		all = append(all, scores)
		return nil
	})
	if err != nil {
		return nil, stats, err
	}
	return all, stats, nil
}

// Queries returns a stream of the queries in a slice.
func Queries(queries []private.Query) iter.Seq2[private.Query, error] { return withoutErrors(queries) }

// Stream scores any number of queries in bounded memory, and passes their scores to
// emit in order. residues is their total padded length: that much stock is set
// aside before any is spent.
func (s *Session) Stream(ctx context.Context, residues int64, queries iter.Seq2[private.Query, error], emit func(private.Query, []float64) error) (Stats, error) {
	stats, err := s.request(ctx, residues, pack(s.spec, queries), emit)
	stats.StockBytes = stats.Residues * s.plan.Bytes()
	return stats, err
}

func (s *Session) request(ctx context.Context, residues int64, batches iter.Seq2[packed, error], emit func(private.Query, []float64) error) (Stats, error) {
	if s.err != nil {
		return Stats{}, s.err
	}
	defer s.failWith(ctx)()
	r := &pipeline{Session: s, reserve: residues, emit: emit}
	start := time.Now()
	err := r.run(batches)
	if r.stats.OnlineSeconds = time.Since(start).Seconds(); err == nil && r.stats.Residues != residues {
		err = fmt.Errorf("the queries hold %d residues, and %d were announced", r.stats.Residues, residues)
	}
	if err != nil {
		s.err = s.visit.end(err)
	}
	return r.stats, s.err
}

// pipeline keeps a window of batches under way.
type pipeline struct {
	*Session
	reserve int64
	emit    func(private.Query, []float64) error
	stats   Stats
	waiting []flight
	// lastChain is the rounds up to the end of the batch that was answered last.
	lastChain int
}

type flight struct {
	packed
	chain int // the rounds that it waited on before it was sent
}

func (r *pipeline) run(batches iter.Seq2[packed, error]) error {
	for p, err := range batches {
		if err == nil && len(r.waiting) == window {
			err = r.receive()
		}
		if err == nil {
			err = r.send(p)
		}
		if err != nil {
			return err
		}
	}
	for len(r.waiting) > 0 {
		if err := r.receive(); err != nil {
			return err
		}
	}
	return nil
}

func (r *pipeline) send(p packed) error {
	pad := make([]byte, r.spec.InputBytes(p.batch))
	r.pad.Fill(pad, r.sent, 0)
	r.sent++
	share, err := r.spec.Encode(p.batch, p.queries, pad)
	if err == nil {
		err = r.visit.Tell(proxy0, submission{r.reserve, p.batch})
	}
	if err != nil {
		return err
	}
	r.reserve, r.waiting = 0, append(r.waiting, flight{p, r.stats.OnlineRounds})
	return r.visit.Send(proxy0, share)
}

func (r *pipeline) receive() error {
	f := r.waiting[0]
	r.waiting = r.waiting[1:]
	if f.batch.More {
		f.queries = nil
	}
	var answers [2][]uint64
	rounds := 0
	for _, proxy := range proxies {
		answer := make([]byte, 8*(answerHeaderWords+len(f.queries)*r.spec.Shape.Classes))
		if err := r.visit.Receive(proxy, answer); err != nil {
			return err
		}
		words := toWords(answer)
		rounds, answers[proxy] = max(rounds, int(words[0])), words[answerHeaderWords:]
		r.stats.OnlineBytes += int64(words[1])
	}
	if f.batch.Before > 0 {
		f.chain = max(f.chain, r.lastChain)
	}
	r.lastChain = f.chain + rounds
	r.stats.OnlineRounds = max(r.stats.OnlineRounds, r.lastChain)
	r.stats.Residues += int64(f.batch.Rows())

	scores, err := r.spec.Decode(f.queries, answers)
	for i := 0; err == nil && i < len(scores); i++ {
		r.stats.Sequences++
		err = r.emit(f.queries[i], scores[i])
	}
	return err
}

// packed is a batch with the queries that it is made of.
type packed struct {
	batch   primitives.Batch
	queries []private.Query
}

// packMemory is the size of a batch of short sequences: half a window of them
// fills a proxy's memory for batches.
const packMemory = 2 * batchMemory / window

// pack joins short sequences into batches, and cuts long ones into pieces.
func pack(spec private.Spec, queries iter.Seq2[private.Query, error]) iter.Seq2[packed, error] {
	most := spec.MaxRows()
	enough := min(most, packMemory/spec.RowMemory())
	return func(yield func(packed, error) bool) {
		var open packed
		rows := 0
		flush := func() bool {
			full := open
			open, rows = packed{}, 0
			return len(full.queries) == 0 || yield(full, nil)
		}
		for q, err := range queries {
			n := 0
			if err == nil {
				n, err = spec.Check(q)
			}
			if err != nil {
				yield(packed{}, err)
				return
			}
			if rows+n > enough && !flush() {
				return
			}
			if n <= most {
				open.batch.Lengths, open.queries, rows = append(open.batch.Lengths, n), append(open.queries, q), rows+n
				continue
			}
			for before := 0; before < n; before += most {
				piece := primitives.Batch{Lengths: []int{min(most, n-before)}, Before: before, More: before+most < n}
				if !yield(packed{piece, []private.Query{q}}, nil) {
					return
				}
			}
		}
		flush()
	}
}
