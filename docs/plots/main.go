// Command plots repeats the paper's three scaling experiments with the cecilia on
// the PATH, and writes scaling.tsv and scaling.svg to the current folder.
package main

import (
	"encoding/json"
	"fmt"
	"image/color"
	"log"
	"os"
	"os/exec"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"
)

// experiment varies one flag of cecilia bench, from 8 anchors, k = 8 and 128 residues.
type experiment struct {
	flag, axis string
	values     []int
}

var experiments = []experiment{
	{"anchors", "anchors", []int{4, 8, 16, 32, 64, 128, 256, 512}},
	{"kmer", "k", []int{4, 8, 16, 32, 64, 128}},
	{"length", "residues", []int{4, 16, 64, 128, 256, 512, 2048}},
}

var networks = []struct {
	name, rtt string
	colour    color.Color
	glyph     draw.GlyphDrawer
}{
	{"LAN, 0.2 ms", "0.2ms", color.RGBA{0x00, 0x72, 0xb2, 0xff}, draw.CircleGlyph{}},
	{"WAN, 20 ms", "20ms", color.RGBA{0xd5, 0x5e, 0x00, 0xff}, draw.BoxGlyph{}},
}

type measurement struct {
	Seconds float64 `json:"online_seconds"`
	Rounds  int     `json:"online_rounds"`
	Bytes   int     `json:"online_bytes"`
}

func measure(flag string, value int, rtt string) (m measurement, err error) {
	bench := exec.Command("cecilia", "bench", "--json", "--anchors", "8", "--kmer", "8", "--rtt", rtt, "--"+flag, strconv.Itoa(value))
	bench.Stderr = os.Stderr
	out, err := bench.Output()
	if err == nil {
		err = json.Unmarshal(out, &m)
	}
	return m, err
}

// run returns the experiment's plot and its rows of the table.
func (e experiment) run() (p *plot.Plot, rows []byte, err error) {
	p = plot.New()
	p.X.Label.Text, p.Y.Label.Text = e.axis, "online time (ms)"
	p.X.Scale, p.Y.Scale = plot.LogScale{}, plot.LogScale{}
	p.X.Tick.Marker, p.Y.Tick.Marker = ticks(e.values...), ticks(1, 3, 10, 30, 100, 300, 1000, 3000)
	p.Add(plotter.NewGrid())
	for _, network := range networks {
		var points plotter.XYs
		for _, value := range e.values {
			m, err := measure(e.flag, value, network.rtt)
			if err != nil {
				return nil, nil, err
			}
			points = append(points, plotter.XY{X: float64(value), Y: 1000 * m.Seconds})
			rows = fmt.Appendf(rows, "%s\t%d\t%s\t%.1f\t%d\t%d\n", e.flag, value, network.rtt, 1000*m.Seconds, m.Rounds, m.Bytes)
		}
		line, marks, err := plotter.NewLinePoints(points)
		if err != nil {
			return nil, nil, err
		}
		line.Color, marks.Color, marks.Shape = network.colour, network.colour, network.glyph
		p.Add(line, marks)
		p.Legend.Add(network.name, line, marks)
	}
	p.Y.Min, p.Y.Max = 1, 3000
	return p, rows, nil
}

func ticks(values ...int) (all plot.ConstantTicks) {
	for _, v := range values {
		all = append(all, plot.Tick{Value: float64(v), Label: strconv.Itoa(v)})
	}
	return all
}

func write() error {
	table := []byte("varied\tvalue\trtt\tonline_ms\trounds\tbytes\n")
	var plots []*plot.Plot
	for _, e := range experiments {
		p, rows, err := e.run()
		if err != nil {
			return err
		}
		plots, table = append(plots, p), append(table, rows...)
	}
	image := vgsvg.New(11*vg.Inch, 3.4*vg.Inch)
	page := draw.New(image)
	page.SetColor(color.White)
	page.Fill(page.Path())
	pad := 4 * vg.Millimeter
	for i, tile := range plot.Align([][]*plot.Plot{plots}, draw.Tiles{Rows: 1, Cols: len(plots), PadX: 2 * pad, PadTop: pad, PadRight: pad, PadLeft: pad, PadBottom: pad}, page)[0] {
		plots[i].Draw(tile)
	}
	var svg strings.Builder
	if _, err := image.WriteTo(&svg); err != nil {
		return err
	}
	// Few readers have the font that the text was laid out for; these have its widths.
	text := strings.ReplaceAll(svg.String(), "Liberation Serif", "Liberation Serif,Times New Roman,Times,serif")
	if err := os.WriteFile("scaling.svg", []byte(text), 0o644); err != nil {
		return err
	}
	return os.WriteFile("scaling.tsv", table, 0o644)
}

func main() {
	if err := write(); err != nil {
		log.Fatal(err)
	}
}
