// Package resume keeps the rows of a table that is being written, so that a later command
// can go on after them.
//
// Beside the output stand two files. OUTPUT.partial holds the rows so far, and becomes the
// output when they are complete. OUTPUT.resume says which job they belong to.
package resume

import (
	"bufio"
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"syscall"
	"time"

	"github.com/cecilia-mpc/cecilia/rkn/atomicfile"
)

const (
	format  = "cecilia-resume"
	version = 1
	// syncEvery bounds what a power cut loses. A killed process loses no row.
	syncEvery = 5 * time.Second
)

// Job is all that the rows depend on.
type Job struct {
	Input  string `json:"input_sha256"` // of the ids and residues
	Model  string `json:"model"`
	Push   uint64 `json:"push,string"`
	Format string `json:"table"`
	Scan
}

// Scan says what is scored of each sequence. The zero value is all of it, on one strand.
type Scan struct {
	BothStrands bool `json:"both_strands,omitempty"`
	Window      int  `json:"window,omitempty"`
	Step        int  `json:"step,omitempty"`
}

type state struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
	Job
	// Output is the digest of the finished table.
	Output string `json:"output_sha256,omitempty"`
}

// Table is a table that is being written. One process at a time can hold it.
type Table struct {
	// Lines counts the whole lines that were there, a header included. If the table was
	// finished, there is nothing to do but Close it.
	Lines    int
	Finished bool

	path   string
	file   *os.File
	state  state
	begun  bool // the state is on disk
	synced time.Time
}

// Paths returns the two files that are kept beside an output.
func Paths(output string) (partial, record string) { return output + ".partial", output + ".resume" }

// Open takes up the table at path, or starts it. It refuses one that belongs to another job.
func Open(path string, job Job) (_ *Table, err error) {
	partial, record := Paths(path)
	t := &Table{path: path, state: state{Format: format, Version: version, Job: job}, synced: time.Now()}
	if t.file, err = os.OpenFile(partial, os.O_RDWR|os.O_CREATE, 0o600); err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(t.file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		return nil, errors.Join(fmt.Errorf("another command is writing %s", partial), t.file.Close())
	}
	if err := t.load(record); err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

func (t *Table) load(record string) error {
	lines, end, err := wholeLines(t.file)
	if err != nil {
		return err
	}
	text, err := os.ReadFile(record)
	var earlier state
	switch {
	case errors.Is(err, fs.ErrNotExist) && end > 0:
		return fmt.Errorf("%s has rows, and no %s says what they are; remove it to start again", t.file.Name(), record)
	case errors.Is(err, fs.ErrNotExist):
		return t.file.Truncate(0)
	case err != nil:
		return err
	case json.Unmarshal(text, &earlier) != nil || earlier.Format != format:
		return fmt.Errorf("%s is not a record of cecilia predict --resume", record)
	case earlier.Version != version:
		return fmt.Errorf("%s has format version %d, and this release reads version %d", record, earlier.Version, version)
	}
	finished := earlier.Output != "" && earlier.Output == digestOf(t.path)
	if change := earlier.change(t.state.Job); change != "" && (end > 0 || finished) {
		rows := map[bool]string{false: t.file.Name(), true: t.path}[finished && end == 0]
		return fmt.Errorf("cannot resume: %s since the rows in %s were scored; remove that file to start again", change, rows)
	}
	t.Lines, t.Finished, t.begun = lines, finished && end == 0, end > 0
	if _, err := t.file.Seek(end, io.SeekStart); err != nil {
		return err
	}
	return t.file.Truncate(end)
}

func (j Job) change(to Job) string {
	switch {
	case j.Model != to.Model || j.Push != to.Push:
		return "the model has changed"
	case j.Scan != to.Scan:
		return "--strand, --window or --step has changed"
	case j.Input != to.Input:
		return "the input has changed"
	case j.Format != to.Format:
		return "the format has changed"
	}
	return ""
}

// wholeLines counts the lines before the first that a crash has cut short or left with a hole.
func wholeLines(file io.Reader) (lines int, end int64, err error) {
	for reader := bufio.NewReader(file); ; lines++ {
		line, err := reader.ReadBytes('\n')
		if errors.Is(err, io.EOF) || bytes.IndexByte(line, 0) >= 0 {
			return lines, end, nil
		}
		if err != nil {
			return 0, 0, err
		}
		end += int64(len(line))
	}
}

// digestOf is empty for a file that cannot be read.
func digestOf(path string) string {
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	hash := sha256.New()
	if _, err := io.Copy(hash, file); err != nil {
		return ""
	}
	return hex.EncodeToString(hash.Sum(nil))
}

// SetPush changes the job's push. It counts only until the first row is written.
func (t *Table) SetPush(push uint64) {
	if !t.begun {
		t.state.Push = push
	}
}

func (t *Table) save() error {
	_, record := Paths(t.path)
	return atomicfile.Write(record, 0o600, func(w io.Writer) error { return json.NewEncoder(w).Encode(t.state) })
}

// Write adds rows.
func (t *Table) Write(rows []byte) (int, error) {
	if !t.begun {
		if err := t.save(); err != nil {
			return 0, err
		}
		t.begun = true
	}
	n, err := t.file.Write(rows)
	if err == nil && time.Since(t.synced) > syncEvery {
		t.synced, err = time.Now(), t.file.Sync()
	}
	return n, err
}

// Finish puts the table in place. The record stays, so that the same command finds nothing to do.
func (t *Table) Finish() error {
	t.state.Output = digestOf(t.file.Name())
	if err := cmp.Or(t.file.Sync(), t.save()); err != nil {
		return err
	}
	return os.Rename(t.file.Name(), t.path)
}

// Close lets go of the table, and leaves no empty file behind.
func (t *Table) Close() {
	if info, err := os.Stat(t.file.Name()); err == nil && info.Size() == 0 {
		_ = os.Remove(t.file.Name())
	}
	_ = t.file.Close() // whatever matters has been synced, or will be scored again
}
