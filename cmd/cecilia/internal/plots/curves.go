package plots

import (
	"fmt"
	"image/color"
	"io"
	"math"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

const (
	panelSize  = 320 // points
	legendLine = 14
	// resolution is the least step along a curve that is drawn, so a million rows make a small file.
	resolution = 1.0 / 2000
)

// palette is Okabe and Ito's, which most people with a colour deficiency can tell apart.
var palette = []color.RGBA{
	{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255},
	{230, 159, 0, 255}, {86, 180, 233, 255}, {0, 0, 0, 255},
}

var dashes = [][]vg.Length{nil, {6, 2}, {2, 2}}

// Curves draws ROC curves beside precision-recall curves, with a legend below each.
// names is empty, or names every class.
func Curves(w io.Writer, curves []scores.Curve, names []string) error {
	roc := newPanel("ROC", "False positive rate", "True positive rate")
	precision := newPanel("Precision and recall", "Recall", "Precision")
	chance := draw.LineStyle{Color: color.Gray{160}, Width: 0.75, Dashes: []vg.Length{3, 3}}
	roc.Add(&plotter.Line{XYs: plotter.XYs{{}, {X: 1, Y: 1}}, LineStyle: chance})
	if len(curves) == 1 {
		share := curves[0].Points[len(curves[0].Points)-1].Precision
		precision.Add(&plotter.Line{XYs: plotter.XYs{{Y: share}, {X: 1, Y: share}}, LineStyle: chance})
	}
	legends := []plot.Legend{roc.Legend, precision.Legend}
	for n, curve := range curves {
		style := draw.LineStyle{Color: palette[n%len(palette)], Width: 1.5, Dashes: dashes[n/len(palette)%len(dashes)]}
		rates, steps := curveLines(curve)
		roc.Add(&plotter.Line{XYs: rates, LineStyle: style})
		precision.Add(&plotter.Line{XYs: steps, LineStyle: style})
		name := fmt.Sprint(curve.Class)
		if curve.Class < len(names) && names[curve.Class] != "" {
			name = shorten(names[curve.Class])
		}
		legends[0].Add(fmt.Sprintf("class %s: AUROC %.3f", name, curve.AUROC), &plotter.Line{LineStyle: style})
		legends[1].Add(fmt.Sprintf("class %s: average precision %.3f", name, curve.AveragePrecision), &plotter.Line{LineStyle: style})
	}

	legendHeight := vg.Length(legendLine*len(curves) + 8)
	canvas := vgsvg.New(2*panelSize, panelSize+legendHeight)
	page := draw.New(canvas)
	page.SetColor(color.White)
	page.Fill(page.Path())
	for n, panel := range []*plot.Plot{roc, precision} {
		half := draw.Tiles{Rows: 1, Cols: 2, PadX: 24, PadLeft: 8, PadRight: 12, PadTop: 8}.At(page, n, 0)
		panel.Draw(draw.Crop(half, 0, 0, legendHeight, 0))
		legends[n].Draw(draw.Crop(half, 40, 0, 0, legendHeight-4-half.Size().Y))
	}
	_, err := canvas.WriteTo(w)
	return err
}

func newPanel(title, x, y string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text, p.Title.Padding = title, x, y, 6
	p.Title.TextStyle.Font.Variant = "Sans"
	for _, axis := range []*plot.Axis{&p.X, &p.Y} {
		axis.Min, axis.Max = 0, 1
		axis.Label.TextStyle.Font.Variant, axis.Tick.Label.Font.Variant = "Sans", "Sans"
	}
	p.Legend.Top, p.Legend.Left, p.Legend.Padding = true, true, 2
	p.Legend.TextStyle.Font.Variant, p.Legend.TextStyle.Font.Size = "Sans", 10
	return p
}

// curveLines draws precision in steps, whose area is the average precision.
func curveLines(curve scores.Curve) (rates, steps plotter.XYs) {
	rates = plotter.XYs{{}}
	for _, point := range curve.Points {
		recall := rates[len(rates)-1].Y
		rates = append(rates, plotter.XY{X: point.FalsePositiveRate, Y: point.Recall})
		steps = append(steps, plotter.XY{X: recall, Y: point.Precision}, plotter.XY{X: point.Recall, Y: point.Precision})
	}
	return thin(rates), thin(steps)
}

// thin drops the points that are too close to the one before to be seen.
func thin(points plotter.XYs) plotter.XYs {
	kept := plotter.XYs{points[0]}
	for n, point := range points {
		if last := kept[len(kept)-1]; n == len(points)-1 || math.Hypot(point.X-last.X, point.Y-last.Y) >= resolution {
			kept = append(kept, point)
		}
	}
	return kept
}
