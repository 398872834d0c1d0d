package main

import (
	"fmt"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/rkn/scan"
	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

// logEvery is how often long work writes a line where there is no terminal for a bar.
var logEvery = 10 * time.Second

// progress is a bar on standard error. A nil one shows nothing.
type progress struct{ bar *progressbar.ProgressBar }

// newProgress returns a bar, or nil unless standard error is a terminal.
func newProgress(c *cli.Context, description string, total int64) *progress {
	if !isTerminal(c.App.ErrWriter) || total <= 0 {
		return nil
	}
	return &progress{progressbar.NewOptions64(total,
		progressbar.OptionSetWriter(c.App.ErrWriter),
		progressbar.OptionSetDescription(description),
		progressbar.OptionSetWidth(20),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionClearOnFinish(),
	)}
}

// Add moves the bar on. A bar that cannot be drawn is no reason to stop work.
func (p *progress) Add(amount int) {
	if p != nil {
		_ = p.bar.Add(amount)
	}
}

// Close wipes the bar, finished or not.
func (p *progress) Close() {
	if p != nil {
		_ = p.bar.Clear()
	}
}

// scoringProgress shows counts, the rate and the time left: as a bar, or else in a line now and then.
type scoringProgress struct {
	*progress
	c            *cli.Context
	file         *sequenceFile
	rows         int64
	residues     int64
	start, shown time.Time
}

// newScoringProgress draws no bar while the rows themselves go to a terminal, where it would garble them.
func newScoringProgress(c *cli.Context, file *sequenceFile) *scoringProgress {
	p := &scoringProgress{c: c, file: file, start: time.Now(), shown: time.Now()}
	if out, ok := c.App.Writer.(standardOutput); !ok || !toStandardOutput(c) || !isTerminal(out.Writer) {
		p.progress = newProgress(c, "scoring", file.Residues)
	}
	return p
}

// scoreWindows passes the rows of a file to write, and shows how far it is.
func scoreWindows(c *cli.Context, file *sequenceFile, score scan.Scorer, write func(scores.Row) error) error {
	bar := newScoringProgress(c, file)
	defer bar.Close()
	return file.scanner.Score(file.All(), score, func(row scores.Row) error {
		bar.Scored(int(row.End - row.Start + 1))
		return write(row)
	})
}

// Scored counts in a row. The rate is of all strands, as the stock is.
func (p *scoringProgress) Scored(residues int) {
	p.rows, p.residues = p.rows+1, p.residues+int64(residues)
	p.Add(residues)
	strands := float64(p.file.scanner.Strands())
	rate := func() float64 { return float64(p.residues) / time.Since(p.start).Seconds() }
	switch since := time.Since(p.shown); {
	case p.progress != nil && since > 200*time.Millisecond:
		p.bar.Describe(fmt.Sprintf("%d/%d, %.0f residues/s", p.rows, p.file.Count, strands*rate()))
	case p.progress == nil && since > logEvery:
		left := time.Duration(float64(p.file.Residues-p.residues) / rate() * float64(time.Second))
		notef(p.c, "Scored %d of %d %s, at %.0f residues a second; %v left.", p.rows, p.file.Count, p.file.noun(), strands*rate(), left.Round(time.Second))
	default:
		return
	}
	p.shown = time.Now()
}

// showSlowWork says now and then what is going on, until stop is called. Quick work says nothing.
func showSlowWork(c *cli.Context, what string) (stop func()) {
	var showing sync.WaitGroup
	done, start := make(chan struct{}), time.Now()
	showing.Go(func() {
		for pause := logEvery / 4; ; pause = logEvery {
			select {
			case <-time.After(pause):
				notef(c, "%s: %v so far.", what, time.Since(start).Round(time.Second))
			case <-done:
				return
			}
		}
	})
	return sync.OnceFunc(func() {
		close(done)
		showing.Wait()
	})
}
