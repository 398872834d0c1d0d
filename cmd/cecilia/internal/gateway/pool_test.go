package gateway

import (
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
)

func TestManyCallers(t *testing.T) {
	names, models := []string{"dna", "other"}, []*rkn.Model{dnaModel(t), tinyModel(rkn.DNAAlphabet, 2, 2)}
	push(t, names[1], models[1], online.PushOptions{}, 1000)
	for _, sessions := range []int{DefaultSessions, 2} {
		s := newSite(t, Options{Sessions: sessions})
		var callers sync.WaitGroup
		for caller := range 32 {
			sequence := "AT" + strings.Repeat("G", caller)
			want := plain(t, models[caller%2], sequence)
			callers.Go(func() { s.post(names[caller%2], request("", sequence)).expectScores(t, want) })
		}
		callers.Wait()
		if s.server.Close(); len(s.sessions.idle) > sessions || len(s.sessions.turns) > 0 {
			t.Errorf("%d sessions are idle and %d lent, of %d", len(s.sessions.idle), len(s.sessions.turns), sessions)
		}
	}
}

func TestWarmSessionIsUsedAgain(t *testing.T) {
	s := newSite(t, Options{})
	dnaModel(t)
	used := map[*session]bool{}
	for range 3 {
		s.post("dna", request("", "ACG")).expect(t, 200)
		s.sessions.closeIdleIf(func(idle *session) bool { used[idle] = true; return false })
	}
	if len(used) != 1 {
		t.Errorf("three requests took %d sessions", len(used))
	}
}

func TestFollowsTheOwner(t *testing.T) {
	const name = "changes"
	s, owner := newSite(t, Options{}), sharedCluster.Owner
	first, second, protein := tinyModel(rkn.DNAAlphabet, 1, 1), tinyModel(rkn.DNAAlphabet, 1, 2), tinyModel(rkn.ProteinAlphabet, 2, 3)
	serves := func(m *rkn.Model, sequence string) string {
		t.Helper()
		return s.post(name, request("", sequence)).expectScores(t, plain(t, m, sequence)).Version
	}
	push(t, name, first, online.PushOptions{}, 20)
	old := serves(first, "ATGC")
	push(t, name, second, online.PushOptions{}, 20)
	s.post(name+"/versions/"+old, request("", "ATGC")).expect(t, 404, "does not serve the version")
	old = serves(second, "ATGC")

	push(t, name, first, online.PushOptions{Staged: true}, 20)
	serves(second, "ATGC")
	check(t, owner.Promote(t.Context(), name))
	if serves(first, "ATGC") == old {
		t.Errorf("the version is still %s", old)
	}
	// The warm session would refuse these letters.
	push(t, name, protein, online.PushOptions{}, 20)
	serves(protein, "AQLEF")

	check(t, owner.Revoke(t.Context(), name, "client"))
	s.post(name, request("", "AQLEF")).expect(t, 404)
	s.get("/v2/models/"+name).expect(t, 404)
	check(t, owner.Grant(t.Context(), name, "client"))
	serves(protein, "AQLEF")
}

// BenchmarkWarmRequest scores one sequence in turn through a gateway on loopback and
// through a session of its own, so that both meet the same machine.
func BenchmarkWarmRequest(b *testing.B) {
	const length = 128
	m, err := synthetic.Model(synthetic.Spec{Anchors: 16, Kmer: 5, Classes: 1, Pooling: rkn.PoolMean, Lambda: 0.5, Sigma: 0.4}, 1)
	check(b, err)
	push(b, "bench", m, online.PushOptions{}, int64(2*(b.N+1)*length))
	session, err := sharedCluster.Client.Open(b.Context(), "bench")
	check(b, err)
	defer session.Close()
	s, sequence := newSite(b, Options{}), strings.Repeat(rkn.ProteinAlphabet, 7)[:length]
	residues, err := rkn.ParseResidues(sequence, rkn.ProteinAlphabet)
	check(b, err)
	var direct, through time.Duration
	for n := range b.N + 1 {
		if n == 1 {
			direct, through = 0, 0
			b.ResetTimer()
		}
		start := time.Now()
		rows, _, err := session.Predict(b.Context(), []private.Query{{Residues: residues}})
		check(b, err)
		middle := time.Now()
		a := s.post("bench", request("", sequence))
		direct, through = direct+middle.Sub(start), through+time.Since(middle)
		a.expectScores(b, rows[0])
	}
	each := func(total time.Duration) float64 { return total.Seconds() * 1000 / float64(b.N) }
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(each(direct), "direct-ms")
	b.ReportMetric(each(through), "gateway-ms")
	b.ReportMetric(each(through-direct), "added-ms")
}
