package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/urfave/cli/v2"
	"golang.org/x/term"
)

// notef tells the user what was done, on standard error.
func notef(c *cli.Context, format string, args ...any) {
	fmt.Fprintf(c.App.ErrWriter, format+"\n", args...)
}

// warnf tells the user of something that may not be what they meant.
func warnf(c *cli.Context, format string, args ...any) {
	notef(c, "cecilia: warning: "+format, args...)
}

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
		progressbar.OptionSetWidth(30),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionClearOnFinish(),
	)}
}

// newScoringProgress counts residues. It shows nothing while the rows
// themselves go to a terminal, where a bar would garble them.
func newScoringProgress(c *cli.Context, residues int64) *progress {
	if out, ok := c.App.Writer.(standardOutput); ok && toStandardOutput(c) && isTerminal(out.Writer) {
		return nil
	}
	return newProgress(c, "scoring", residues)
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

func isTerminal(w io.Writer) bool {
	if wrapped, ok := w.(*interruptibleWriter); ok {
		w = wrapped.stream
	}
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
