package plots

import (
	"encoding/xml"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/plot/plotter"

	"github.com/cecilia-mpc/cecilia/rkn/motif"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

const markup = `<b>&"`

func TestLogosStackLettersByInformation(t *testing.T) {
	var out strings.Builder
	m := motif.Motif{Class: markup, Alphabet: "ACGT", Frequencies: [][]float64{{0, 0, 0, 1}, {0.25, 0.25, 0.25, 0.25}, {0.5, 0, 0.5, 0}}}
	if err := Logos(&out, []motif.Motif{m}); err != nil {
		t.Fatal(err)
	}
	type use struct {
		Letter    string `xml:"href,attr"`
		Transform string `xml:"transform,attr"`
	}
	var svg struct {
		Texts []string `xml:"g>text"`
		Uses  []use    `xml:"g>use"`
	}
	if err := xml.Unmarshal([]byte(out.String()), &svg); err != nil {
		t.Fatal(err)
	}
	want := []use{
		{"#letter3", "matrix(19 0 0 70.00 0 0.00)"},
		{"#letter0", "matrix(19 0 0 17.50 40 52.50)"},
		{"#letter2", "matrix(19 0 0 17.50 40 35.00)"},
	}
	if !slices.Equal(svg.Uses, want) || !strings.HasSuffix(svg.Texts[0], markup) {
		t.Errorf("got %q, want %q and the class's name", svg, want)
	}
}

func TestCurvesOfManyRowsStaySmall(t *testing.T) {
	rows, classes := make([][]float64, 50_000), make([]int, 50_000)
	for n := range rows {
		rows[n], classes[n] = []float64{float64(n)}, n%2
	}
	curves, err := scores.Curves(rows, classes)
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	if err := Curves(&out, curves, []string{"other", markup}); err != nil {
		t.Fatal(err)
	}
	var svg struct {
		Texts []string `xml:"g>text"`
	}
	if err := xml.Unmarshal([]byte(out.String()), &svg); err != nil {
		t.Fatal(err)
	}
	if !slices.Contains(svg.Texts, "class "+markup+": AUROC 0.500") || out.Len() > 200_000 {
		t.Errorf("got %d bytes with the texts %q", out.Len(), svg.Texts)
	}
}

func TestPrecisionIsDrawnInSteps(t *testing.T) {
	rates, steps := curveLines(scores.Curve{Points: []scores.Point{{Recall: 0.5, Precision: 1}, {FalsePositiveRate: 1, Recall: 1, Precision: 0.25}}})
	if !slices.Equal(rates, plotter.XYs{{}, {Y: 0.5}, {X: 1, Y: 1}}) ||
		!slices.Equal(steps, plotter.XYs{{Y: 1}, {X: 0.5, Y: 1}, {X: 0.5, Y: 0.25}, {X: 1, Y: 0.25}}) {
		t.Errorf("got %v and %v", rates, steps)
	}
}
