package online

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/bits"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cecilia-mpc/cecilia/online/internal/config"
	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/model"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
	"github.com/cecilia-mpc/cecilia/prg"
	"github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// watchedSide counts how often a model is planned.
type watchedSide struct {
	model.Side
	plans *atomic.Int32
}

func (s watchedSide) SetUpPlan(ctx context.Context) (primitives.Plan, error) {
	s.plans.Add(1)
	return s.Side.SetUpPlan(ctx)
}

func (s watchedSide) ResiduePlan(ctx context.Context) (primitives.Plan, error) {
	s.plans.Add(1)
	return s.Side.ResiduePlan(ctx)
}

// graphOf describes a network whose nodes follow 8,192 letters, and whose score is the last one's first entry.
func graphOf(nodes ...string) string {
	last := len(nodes)
	nodes = slices.Concat([]string{`{"op":"letters","shape":[8192,5]}`}, nodes, []string{fmt.Sprintf(`{"op":"view","inputs":[%d],"shape":[1],"strides":[1]}`, last)})
	scales := slices.Repeat([]string{`{"bound":1}`}, len(nodes))
	return fmt.Sprintf(`{"version":1,"alphabet":"ACGT","length":8192,"outputs":"values","graph":{"nodes":[%s],"outputs":[%d],"scales":[%s]}}`,
		strings.Join(nodes, ","), last+1, strings.Join(scales, ","))
}

func TestServersRefuseAGraphBeforeTheyPlanIt(t *testing.T) {
	t.Parallel()
	c, plans := newCluster(t), new(atomic.Int32)
	c.wiring.kinds = model.Kinds{networkKind: func(text json.RawMessage) (model.Model, error) {
		m, err := openNetwork(text)
		return model.Model{Spec: m.Spec, Side: watchedSide{m.Side, plans}}, err
	}}
	c.start(parties[:]...)
	push := func(spec string) error {
		return c.as(config.Owner).client.Push(t.Context(), "m", nil, false, func(*prg.Stream) (model.Description, [2][]uint64, error) {
			return model.Description{Kind: networkKind, Spec: json.RawMessage(spec)}, [2][]uint64{}, nil
		})
	}
	const (
		relu = `{"op":"relu","inputs":[0],"shape":[8192,5]}`
		wide = `{"op":"view","inputs":[0],"shape":[8192,512],"strides":[5,0]}`
	)
	for words, spec := range map[string]string{
		"malformed":               `{"version":1}`,
		"format version 99":       `{"version":99}`,
		"does not come before":    graphOf(`{"op":"relu","inputs":[1],"shape":[8192,5]}`),
		"does not know its kind":  graphOf(`{"op":"attention","inputs":[0],"shape":[8192,5]}`),
		"does not fit its inputs": graphOf(`{"op":"view","inputs":[0],"shape":[8192,6],"strides":[6,1]}`),
		"outside the limit":       graphOf(`{"op":"view","inputs":[0],"shape":[4000000,4000000],"strides":[0,0]}`),
		"steps, and the limit":    graphOf(slices.Repeat([]string{relu}, 5000)...),
		"entries in all":          graphOf(slices.Repeat([]string{wide}, 5)...),
		"MiB for one sequence":    graphOf(wide, `{"op":"relu","inputs":[1],"shape":[8192,512]}`),
		"the limit of 16777216":   graphOf(append([]string{wide}, slices.Repeat([]string{`{"op":"argmax","inputs":[1],"shape":[8192,1]}`}, 30)...)...),
		"a proxy would need": graphOf(`{"op":"view","inputs":[0],"shape":[1,1,5],"strides":[0,0,1]}`,
			`{"op":"conv","inputs":[1],"shape":[1,1,1],"taps":2,"stride":1,"dilation":838859,"groups":1}`),
		"have the size of the model": graphOf(`{"op":"weight","shape":[7]}`),
	} {
		if refused(t, push(spec), nil, "proxy1", words); plans.Load() > 0 {
			t.Fatalf("a graph that is refused with %q was planned", words)
		}
	}
	if check(t, push(graphOf(relu))); plans.Load() == 0 {
		t.Error("a sound graph was not planned")
	}
}

func TestNetworkTakesNoOptionOfAnRKN(t *testing.T) {
	t.Parallel()
	owner, m := newCluster(t).as(config.Owner), smallNetwork.Model(t, 1, "")
	for _, options := range []private.Options{{Protocol: private.Paper}, {InvSqrt: private.ByHelper}} {
		refused(t, owner.PushNetwork(t.Context(), "m", m, PushOptions{Options: options}), nil, "are for RKNs")
	}
}

func TestProxy0RefusesAPieceOfASequenceForANetwork(t *testing.T) {
	t.Parallel()
	c, _ := networkCluster(t)
	c.deal(2 * networkLength)
	for _, batch := range []primitives.Batch{{}, {Lengths: []int{2}}, {Lengths: []int{1}, More: true}, {Lengths: []int{1}, Before: 1}} {
		s := c.openRaw()
		check(t, s.Tell(proxy0, message.Submission{Reserve: 2, Batch: batch}))
		_, err := s.ReceiveUpTo(proxy0, wire.MaxControl)
		refused(t, err, nil, "whole sequences")
	}
	if left := c.left(); left != 2*networkLength {
		t.Errorf("%d residues are left", left)
	}
}

// TestPartiesSeeNothingOfANetworksSequences compares runs on the dullest sequences and on varied ones.
func TestPartiesSeeNothingOfANetworksSequences(t *testing.T) {
	t.Parallel()
	const count = 200
	m := smallNetwork.Model(t, 1, "")
	sizes := func(queries []private.Query) map[[2]string][]int {
		dir, sizes, ones, total := t.TempDir(), map[[2]string][]int{}, map[[2]string]int{}, map[[2]string]int{}
		scoreNetworkLocally(t, LocalOptions{Seed: "a", Transcript: dir}, m, private.Options{}, queries)
		for link, f := range framesOf(t, dir) {
			if f.Kind == wire.Fin { // the last may come after the record is closed
				continue
			}
			if sizes[link] = append(sizes[link], len(f.Payload)); bytes.Contains(f.Payload, []byte("Gemm")) {
				t.Errorf("%v tells a layer's name", link)
			}
			if link[1] == "helper" && link[0] != config.Dealer && tellsOfAClient(f.Payload) {
				t.Errorf("the helper is sent %.300s", f.Payload)
			}
			if link == [2]string{config.Client, "proxy0"} && len(f.Payload) == 8*count*networkLength {
				checkSymbolsAreEven(t, wire.Words(f.Payload))
				total[link]++
			} else if strings.HasPrefix(link[0], "proxy") && strings.HasPrefix(link[1], "proxy") && len(f.Payload) > 4000 {
				for _, b := range f.Payload {
					ones[link], total[link] = ones[link]+bits.OnesCount8(b), total[link]+8
				}
			}
		}
		if len(total) != 3 {
			t.Fatalf("found shares only on %v", total)
		}
		for link, n := range ones {
			if deviations := math.Abs(float64(2*n-total[link])) / math.Sqrt(float64(total[link])); deviations > 5 {
				t.Errorf("%v: %d of %d bits are set", link, n, total[link])
			}
		}
		for _, link := range sizes {
			slices.Sort(link)
		}
		return sizes
	}
	dull, varied := sizes(slices.Repeat([]private.Query{{Residues: []byte{1}}}, count)), sizes(readsOf(count))
	if !maps.EqualFunc(dull, varied, slices.Equal) {
		t.Errorf("the sizes of messages depend on the sequences:\n%v\n%v", dull, varied)
	}
}

func checkSymbolsAreEven(t *testing.T, shares []uint64) {
	const symbols = 5
	counts := map[uint64]float64{}
	for _, share := range shares {
		counts[share]++
	}
	mean := float64(len(shares)) / symbols
	for symbol := range uint64(symbols) {
		if math.Abs(counts[symbol]-mean) > 5*math.Sqrt(mean) {
			t.Errorf("proxy0's shares of the letters are spread as %v", counts)
		}
	}
}
