package network

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"testing"
)

// serveIfAccepted reports whether servers would run a spec that an owner wrote. They may refuse
// it, but once they have planned it, it must run on any shares.
func serveIfAccepted(t *testing.T, text []byte) bool {
	spec, err := ParseSpec(text)
	if err != nil || spec.RowMemory() > 1<<20 || spec.ShareWords() > 1<<16 {
		return false
	}
	if _, err := spec.NewSide().SetUpPlan(t.Context()); err != nil {
		return false
	}
	if _, err := spec.NewSide().ResiduePlan(t.Context()); err != nil {
		return false
	}
	shares, input := make([]uint64, spec.ShareWords()), randomInput(spec, 2, "any")
	if _, err := serve(t, spec, [2][]uint64{shares, shares}, 2, [2][]byte{input, input}); err != nil {
		t.Errorf("%v, for %s", err, text)
	}
	return true
}

func TestAlteredSpecsAreRefusedOrRun(t *testing.T) {
	number, accepted, tries := regexp.MustCompile(`-?\d+`), 0, 0
	for seed := range *graphs / 2 {
		r := rand.New(rand.NewPCG(seed, 10))
		m, _ := randomModel(t, r)
		text, err := m.Spec(r.IntN(2) == 0).MarshalJSON()
		check(t, err)
		places := number.FindAllIndex(text, -1)
		for range 20 {
			at := places[r.IntN(len(places))]
			old, _ := strconv.Atoi(string(text[at[0]:at[1]]))
			others := []int{0, -1, old + 1, old - 1, 2 * old, -old, 63, 100, 1 << 22, 1 << 31, 1<<63 - 1, -1 << 63}
			if tries++; serveIfAccepted(t, slices.Concat(text[:at[0]], []byte(strconv.Itoa(others[r.IntN(len(others))])), text[at[1]:])) {
				accepted++
			}
		}
	}
	if accepted < tries/20 || accepted > tries/2 {
		t.Errorf("%d of %d altered specs were accepted, so one of the two paths is hardly tried", accepted, tries)
	}
}

func FuzzSpec(f *testing.F) {
	for seed := range uint64(6) {
		m, _ := randomModel(f, rand.New(rand.NewPCG(seed, 11)))
		text, err := m.Spec(seed%2 == 0).MarshalJSON()
		check(f, err)
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text []byte) { serveIfAccepted(t, text) })
}
