package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/cmd/cecilia/internal/resume"
)

// TestResumeRecordsOfVersion1Open also pins the digest of the input, which a record holds.
func TestResumeRecordsOfVersion1Open(t *testing.T) {
	d := newDeployment(t)
	check(t, os.CopyFS(d.dir, os.DirFS(filepath.Join("..", "..", "testdata", "resume-v1"))))
	input, err := openSequences(cli.NewContext(&cli.App{}, nil, nil), filepath.Join(d.dir, "input.fasta"), "ACGT")
	check(t, err)
	defer input.Close()
	job := resume.Job{Model: "tiny", Push: 5495468825345873250, Format: "tsv"}
	job.Input, err = input.digest()
	check(t, err)

	finished, err := resume.Open(filepath.Join(d.dir, "finished.tsv"), job)
	check(t, err)
	if finished.Close(); !finished.Finished {
		t.Error("the finished table is taken for unfinished")
	}

	// This one ends within its third row.
	path, want := filepath.Join(d.dir, "unfinished.tsv"), d.read("finished.tsv")
	table, err := resume.Open(path, job)
	check(t, err)
	if table.Finished || table.Lines != 3 {
		t.Fatalf("got %d lines, finished: %v; want a header and two rows", table.Lines, table.Finished)
	}
	if _, err := resume.Open(path, job); err == nil || !strings.Contains(err.Error(), "another command is writing") {
		t.Errorf("a second opening ends with %v", err)
	}
	_, err = table.Write([]byte(strings.SplitAfter(want, "\n")[3]))
	check(t, err)
	check(t, table.Finish())
	table.Close()
	record := d.read("finished.tsv.resume")
	if d.read("unfinished.tsv") != want || d.read("unfinished.tsv.resume") != record {
		t.Errorf("finishing it gives\n%s%s", d.read("unfinished.tsv"), d.read("unfinished.tsv.resume"))
	}

	d.write("unfinished.tsv.resume", strings.Replace(record, `"version":1`, `"version":99`, 1))
	if _, err := resume.Open(path, job); err == nil || !strings.Contains(err.Error(), "version 99") {
		t.Errorf("a record of a later version ends with %v", err)
	}
}
