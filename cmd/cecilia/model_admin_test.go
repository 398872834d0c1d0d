package main

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/synthetic"
)

func TestAStagedVersionServesOnlyOncePromoted(t *testing.T) {
	t.Parallel()
	d, plain := servingTrial(t, func(*deployment) {})
	d.writeModel("next", gaplessSpec, 2)
	d.fails([]string{"no staged version"}, "owner", "model", "promote", "--name", "m")
	d.fails([]string{"no staged version"}, "helper", "deal", "--model", "m", "--residues", "1", "--only", "staged")
	d.must("owner", "model", "push", "--name", "m", "--staged", "next")
	d.must("helper", "deal", "--model", "m", "--residues", "100")
	d.must("helper", "deal", "--model", "m", "--residues", "20", "--only", "staged")
	d.must("helper", "deal", "--model", "m", "--residues", "3", "--only", "serving")
	p := d.command("owner", "status")
	if err := p.Run(); err != nil || !strings.Contains(p.stdout.String(), " 1003\n") || !strings.Contains(p.stderr.String(), "staged version with 120 residues") {
		t.Errorf("status ends with %v, and prints %q and %q", err, &p.stdout, &p.stderr)
	}
	d.mustPredict(plain)

	d.must("owner", "model", "promote", "--name", "m")
	d.mustPredict(d.must("", "plain", "--model", "next", "sequences"))
	d.must("owner", "model", "revoke", "--name", "m", "client")
	d.fails([]string{"there is no model"}, "client", "predict", "--model", "m", "sequences")
	d.fails([]string{"clinet"}, "owner", "model", "revoke", "--name", "m", "clinet")
	d.must("owner", "model", "grant", "--name", "m", "client")
	if left := d.left(); left != 30 {
		t.Errorf("%d residues are left of the staged stock, want 30", left)
	}
}

// writeUndecidedModel writes a synthetic model whose scores of these sequences have a mean of 0.
func (d *deployment) writeUndecidedModel(name string, spec synthetic.Spec, sequences []rkn.Sequence) {
	model, err := synthetic.Model(spec, 1)
	check(d, err)
	scorer, err := rkn.NewScorer(d.Context(), model)
	check(d, err)
	bias := slices.Clone(model.Bias)
	for _, sequence := range sequences {
		scores, err := scorer.Score(sequence)
		check(d, err)
		for class, score := range scores {
			bias[class] -= score / float64(len(sequences))
		}
	}
	model.Bias = bias
	check(d, model.WriteFile(filepath.Join(d.dir, name)))
}

func TestAModelMayRevealTheClassAlone(t *testing.T) {
	t.Parallel()
	d := newTrial(t)
	lengths := []int{1, 4, 5, 6, 8, 12, 20, 30, 45, 60}
	d.writeLengths("input", lengths...)
	d.start(partyNames...)
	for _, classes := range []int{1, 3} {
		spec := gaplessSpec
		spec.Classes = classes
		d.writeUndecidedModel("model", spec, synthetic.Sequences(1, lengths...))
		want, seen := "", map[string]bool{}
		for line := range strings.Lines(d.must("", "plain", "--model", "model", "input")) {
			cells := strings.Fields(line)
			class := cells[len(cells)-1]
			want, seen[class] = want+cells[0]+"\t"+class+"\n", true
		}
		if len(seen) < 3 { // with the heading
			t.Fatalf("all sequences are of one class:\n%s", want)
		}
		d.must("owner", "model", "push", "--name", "m", "--reveal", "class", "model")
		d.must("helper", "deal", "--model", "m", "--for", "input")
		if got := d.must("client", "predict", "--model", "m", "input"); got != want {
			t.Errorf("predict gives\n%swant\n%s", got, want)
		}
		if got := d.must("", "run", "--model", "model", "--reveal", "class", "input"); got != want {
			t.Errorf("run gives\n%swant\n%s", got, want)
		}
	}
}
