// Package plots draws sequence logos and the curves of an evaluation, as SVG.
package plots

import (
	"bufio"
	"cmp"
	"fmt"
	"html"
	"io"
	"math"
	"slices"
	"strings"

	"golang.org/x/image/font/gofont/gobold"
	"golang.org/x/image/font/sfnt"
	"golang.org/x/image/math/fixed"

	"github.com/cecilia-mpc/cecilia/rkn/motif"
)

// The measures of a logo, in pixels.
const (
	letterWidth = 20
	stackHeight = 70
	leftMargin  = 44
	topMargin   = 30
	logoHeight  = topMargin + stackHeight + 22
	minWidth    = 300 // for the title
	pageWidth   = 1100
	// minLetterHeight leaves out what nobody could see.
	minLetterHeight = 0.2
)

// Logos draws the motifs of one model in rows, in their order. A stack is as high as its
// position's information. Each letter's outline is written once, so that no viewer needs
// the font and hundreds of logos stay small.
func Logos(w io.Writer, motifs []motif.Motif) error {
	alphabet := motifs[0].Alphabet
	outlines, err := letterOutlines(alphabet)
	if err != nil {
		return err
	}
	width := max(minWidth, leftMargin+letterWidth*len(motifs[0].Frequencies)+16)
	columns := min(max(1, pageWidth/width), len(motifs))
	rows := (len(motifs) + columns - 1) / columns

	out := bufio.NewWriter(w)
	fmt.Fprintf(out, `<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" font-family="sans-serif" font-size="10">`+
		"\n"+`<rect width="100%%" height="100%%" fill="white"/>`+"\n<defs>\n", columns*width, rows*logoHeight)
	for n, outline := range outlines {
		fmt.Fprintf(out, `<path id="letter%d" fill="%s" d="%s"/>`+"\n", n, letterColour(alphabet, alphabet[n]), outline)
	}
	fmt.Fprintln(out, "</defs>")
	for n, m := range motifs {
		fmt.Fprintf(out, `<g transform="translate(%d %d)">`+"\n", n%columns*width+leftMargin, n/columns*logoHeight+topMargin)
		drawLogo(out, m)
		fmt.Fprintln(out, "</g>")
	}
	fmt.Fprintln(out, "</svg>")
	return out.Flush()
}

func drawLogo(out io.Writer, m motif.Motif) {
	maxBits := math.Log2(float64(max(len(m.Alphabet), 2)))
	title := fmt.Sprintf("%s: %+.3g for class %s", m.Name(), m.Weight, shorten(m.Class))
	fmt.Fprintf(out, `<text y="-8" font-size="11">%s</text>`+"\n", html.EscapeString(title))
	fmt.Fprintf(out, `<path d="M-2 0V%dH%d" fill="none" stroke="black"/>`+"\n", stackHeight+1, letterWidth*len(m.Frequencies))
	fmt.Fprintf(out, `<text transform="translate(-22 %d) rotate(-90)" text-anchor="middle">bits</text>`+"\n", stackHeight/2)
	for bits := range int(maxBits) + 1 {
		y := stackHeight * (1 - float64(bits)/maxBits)
		fmt.Fprintf(out, `<path d="M-5 %.1fh3" stroke="black"/><text x="-8" y="%.1f" text-anchor="end">%d</text>`+"\n", y, y+3.5, bits)
	}
	letters := make([]int, len(m.Alphabet))
	for position, shares := range m.Frequencies {
		for n := range letters {
			letters[n] = n
		}
		slices.SortStableFunc(letters, func(a, b int) int { return cmp.Compare(shares[a], shares[b]) })
		x, top, stack := position*letterWidth, float64(stackHeight), stackHeight*m.Information(position)/maxBits
		for _, letter := range letters {
			height := stack * shares[letter]
			if top -= height; height >= minLetterHeight {
				fmt.Fprintf(out, `<use xlink:href="#letter%d" transform="matrix(%d 0 0 %.2f %d %.2f)"/>`+"\n", letter, letterWidth-1, height, x, top)
			}
		}
		fmt.Fprintf(out, `<text x="%d" y="%d" text-anchor="middle" font-size="9">%d</text>`+"\n", x+letterWidth/2, stackHeight+13, position+1)
	}
}

// shorten fits a class's name into a title or a legend.
func shorten(name string) string {
	const room = 18
	if letters := []rune(name); len(letters) > room {
		return string(letters[:room-1]) + "…"
	}
	return name
}

// letterColour follows custom: a colour for each nucleotide, and for each kind of amino acid.
func letterColour(alphabet string, letter byte) string {
	const green, blue, orange, red, purple = "#109648", "#255c99", "#f0a202", "#d62839", "#8e44ad"
	groups := map[string]string{"GSTYC": green, "NQ": purple, "KRH": blue, "DE": red}
	if strings.Trim(strings.ToUpper(alphabet), "ACGTUN") == "" {
		groups = map[string]string{"A": green, "C": blue, "G": orange, "TU": red}
	}
	for letters, colour := range groups {
		if strings.Contains(letters, strings.ToUpper(string(letter))) {
			return colour
		}
	}
	return "#222222"
}

// letterOutlines returns an SVG path for each letter, stretched to fill the unit square.
func letterOutlines(alphabet string) ([]string, error) {
	font, err := sfnt.Parse(gobold.TTF)
	if err != nil {
		return nil, err
	}
	commands := map[sfnt.SegmentOp]struct {
		letter string
		points int
	}{sfnt.SegmentOpMoveTo: {"M", 1}, sfnt.SegmentOpLineTo: {"L", 1}, sfnt.SegmentOpQuadTo: {"Q", 2}, sfnt.SegmentOpCubeTo: {"C", 3}}
	var outlines []string
	for _, letter := range alphabet {
		glyph, err := font.GlyphIndex(nil, letter)
		if err != nil {
			return nil, err
		}
		segments, err := font.LoadGlyph(nil, glyph, fixed.I(100), nil)
		if err != nil {
			return nil, err
		}
		box := segments.Bounds()
		size := box.Max.Sub(box.Min)
		var path strings.Builder
		for _, segment := range segments {
			path.WriteString(commands[segment.Op].letter)
			for _, point := range segment.Args[:commands[segment.Op].points] {
				point = point.Sub(box.Min)
				fmt.Fprintf(&path, "%.3f %.3f ", float64(point.X)/float64(size.X), float64(point.Y)/float64(size.Y))
			}
		}
		outlines = append(outlines, path.String()+"Z")
	}
	return outlines, nil
}
