package browsertest

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
)

var decimal = regexp.MustCompile(`-?\d+\.\d{12}`)

func numbers(t *testing.T, texts []string) (values []float64) {
	for _, text := range texts {
		value, err := strconv.ParseFloat(strings.ReplaceAll(text, ",", ""), 64)
		check(t, err)
		values = append(values, value)
	}
	return values
}

// expectTable holds a download to what plain writes, byte for byte but for the rounding on shares.
func expectTable(b *tab, l *lab, format string, args ...string) {
	b.Helper()
	got, want := b.download("synthetic-motif-scores."+format), l.run(append([]string{"plain", "--model", "model", "--format", format}, args...)...)
	near := slices.EqualFunc(numbers(b.T, decimal.FindAllString(got, -1)), numbers(b.T, decimal.FindAllString(want, -1)),
		func(x, y float64) bool { return math.Abs(x-y) <= 1e-5 })
	if !near || decimal.ReplaceAllString(got, "") != decimal.ReplaceAllString(want, "") {
		b.Errorf("got\n%.1000s\nwant\n%.1000s", got, want)
	}
}

func TestPage(t *testing.T) {
	b, l := newTab(t), newLab(t)
	for _, step := range []struct {
		name string
		run  func(*tab, *lab)
	}{{"ids", idsStayText}, {"bad records", badRecords}, {"windows", windows}, {"many rows", manyRows}, {"interruptions", interruptions}} {
		t.Run(step.name, func(t *testing.T) {
			b := b.in(t)
			b.do(chromedp.Navigate(l.url))
			b.paste("#token", "wrong")
			b.do(chromedp.KeyEvent(kb.Enter))
			b.await("#login-problem", "not the token")
			b.inspect("token")
			b.do(chromedp.KeyEvent(strings.Repeat(kb.Backspace, len("wrong")) + token + kb.Enter))
			b.await("#about", "ACGT")
			step.run(b, l)
		})
	}
}

func idsStayText(b *tab, l *lab) {
	b.inspect("empty")
	b.click("#score")
	b.await("#problem", "Paste sequences")
	ids := []string{"007", "1e5", "12345678901234567890", "<img/src=x><b>bold</b>", `=1+1,"a"`, "Ünal_β", "007"}
	var text string
	for _, id := range ids {
		text += ">" + id + "\n" + l.bases(30) + "\n"
	}
	b.paste("#text", text)
	b.click("#score")
	b.await("#state", "Scored 7 sequences")
	b.expect("tbody td:first-child", ids...)
	b.expect("tbody img, tbody b, #plot, #download-bed, #problem")
	b.inspect("ids")
	b.click("th:first-child button") // which must not reorder a download
	b.expect("tbody tr:nth-child(-n+2) td:first-child", ids[3], ids[4])
	for _, format := range []string{"tsv", "csv", "jsonl"} {
		expectTable(b, l, format, l.write("ids.fasta", text))
	}
}

func badRecords(b *tab, l *lab) {
	b.do(chromedp.SetUploadFiles(chromedp.CSS("#chooser"), []string{l.write("<i>.fasta", ">good\nACGTACGTAC\n><b>bad\nAC?T\n")}))
	b.await("#files", "<i>.fasta")
	b.click("#score")
	b.await("#problem", "<b>bad")
	b.inspect("bad")
	b.click("#skip-bad")
	b.click("#score")
	b.await("#state", "Scored 1 sequence ")
	b.await("#notes", "1 bad record skipped")
	b.await("#notes li", "<b>bad")
	b.expect("main i, main b, #problem")
	b.inspect("skipped")
	b.click("#files button")
	b.expect("#files li")
}

func windows(b *tab, l *lab) {
	text := ">synthetic_control\n" + l.bases(600) + "\n>synthetic_planted\n" + l.bases(1300) + reversedMotif + l.bases(692) + "\n"
	b.paste("#text", regexp.MustCompile(`[ACGT]{40}`).ReplaceAllString(text, "$0\n"))
	b.paste("#window", "40")
	b.paste("#step", "20")
	b.do(chromedp.Focus(chromedp.CSS("#strand")), chromedp.KeyEvent(kb.ArrowDown))
	b.click("#score")
	b.await("#state", "Scored 128 windows of 2 sequences")
	b.click("th:nth-child(5) button")
	top := b.texts("tbody tr:first-child td")
	if span := numbers(b.T, top[1:3]); top[0] != "synthetic_planted" || span[0] > 1301 || span[1] < 1308 || top[3] != "-" {
		b.Errorf("the top row is %q", top)
	}
	if caption := b.texts("figcaption")[0]; !regexp.MustCompile(`^Highest: .* at 1,(281–1,320|301–1,340), strand.-$`).MatchString(caption) {
		b.Errorf("the plot says %q", caption)
	}
	b.await("#plot svg", "2,000")
	evaluate[bool](b, "document.querySelector('#text').scrollTop = 0, document.activeElement.blur(), true")
	b.do(chromedp.MouseEvent("mouseMoved", 0, 0))
	b.inspect("windows")
	b.click("#plot svg")
	b.await("figcaption", "at 9")
	for _, format := range []string{"tsv", "bed"} {
		expectTable(b, l, format, "--window", "40", "--step", "20", "--strand", "both", l.write("windows.fasta", text))
	}

	b.paste("#filter", "CONTROL")
	b.await("#range", "of 29")
	b.click("tbody tr:first-child button")
	if shown := evaluate[string](b, "document.querySelector('#plot svg').ariaLabel"); !strings.Contains(shown, "synthetic_control") {
		b.Errorf("the plot is %q", shown)
	}
	dark := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: "dark"}}
	_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: dark})
	check(b.T, err)
	b.do(chromedp.EmulateViewport(360, 700))
	b.inspect("narrow")
	b.do(chromedp.EmulateViewport(1200, 760))
}

func manyRows(b *tab, l *lab) {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	for n := range 20_000 {
		fmt.Fprintf(w, ">s%d\n%s\n", n+1, l.bases(9))
	}
	check(b.T, w.Close())
	files := []string{l.write("many.fasta.gz", packed.String()), l.write("one.fasta", ">planted\n"+motif+"\n")}
	b.drop(files...)
	b.click("#score")
	b.await("#state", "Scored 20,001 sequences")
	b.click("th:nth-child(2) button")
	first := numbers(b.T, b.texts("tbody td:nth-child(2)"))
	b.click("#next")
	b.expect("#range", "101–200 of 20,001")
	both := slices.Concat(first, numbers(b.T, b.texts("tbody td:nth-child(2)")))
	if slices.Reverse(both); len(both) != 200 || !slices.IsSorted(both) {
		b.Errorf("the first two pages, from their end, are %v", both)
	}
	b.click("th:first-child button")
	b.click("#last")
	b.expect("tbody td:first-child", "s20000")
	b.expect("th[aria-sort=ascending]", "id")
	expectTable(b, l, "csv", files...)
}

func interruptions(b *tab, l *lab) {
	// With a level kept, a job can be far longer than the test.
	l.run("deal", "--config", "trial/helper/config.toml", "--model", "synthetic-motif", "--keep", "20000")
	b.paste("#text", l.bases(40_000))
	b.paste("#window", "400")
	b.paste("#step", "1")
	b.click("#score")
	b.await("#count", "of 39,601 rows")
	if done := evaluate[float64](b, "document.querySelector('progress').position"); done <= 0 || done >= 1 {
		b.Errorf("the progress is %v", done)
	}
	b.inspect("progress")
	b.do(chromedp.KeyEvent(kb.Enter)) // the focus has gone to Stop
	b.await("#state", "Stopped after")
	rows := strings.Count(b.download("synthetic-motif-scores-partial.jsonl"), "\n")
	if said := numbers(b.T, strings.Fields(b.texts("#state")[0])[2:3])[0]; rows != int(said) {
		b.Errorf("%d rows were saved, of %v", rows, said)
	}

	b.click("#score")
	b.await("#count", "of 39,601 rows")
	kill(l.servers["proxy1"])
	b.await("#state", "Failed after")
	b.await("#problem", "proxy1")
	b.await("#cluster", "proxy1")
	b.inspect("failure")
}
