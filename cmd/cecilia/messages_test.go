package main

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/cecilia-mpc/cecilia/online"
)

// oddName would clear the screen, start a line and reverse what follows.
const oddName, oddNameEscaped = "a\x1b[2J\nb\u202ec", `a\x1b[2J\nb\u202ec`

// headerless is a wrapped sequence without a header, which draws a warning that names its file.
var headerless = strings.Repeat(strings.Repeat("ACGT", 15)+"\n", 3) + "ACGT\n"

func hasRawText(printed string) bool {
	return strings.ContainsAny(printed, "\x1b\u202e") || strings.Contains(printed, "[2J\n")
}

func TestOutsideTextIsEscaped(t *testing.T) {
	model, err := filepath.Abs(tinyModelPath)
	check(t, err)
	t.Chdir(t.TempDir())
	check(t, os.WriteFile(oddName, []byte(headerless), 0o600))
	check(t, os.WriteFile("ids", []byte(">x\u202ey label=1\nACACAC\n>z label=0\nGTTTGT\n"), 0o600))
	check(t, os.WriteFile("bad", []byte(">x\u202ey\nE\n"), 0o600))
	for _, c := range []struct {
		want string
		args []string
	}{
		{oddNameEscaped + "2: no such file", []string{"plain", "--model", model, oddName + "2"}},
		{oddNameEscaped + ": not a safetensors model", []string{"model", "info", oddName}},
		{"warning: " + oddNameEscaped, []string{"plain", "--model", model, oddName}},
		{"Wrote " + oddNameEscaped, []string{"model", "import", model, "--output", oddName + "3"}},
		{"unknown flag --" + oddNameEscaped, []string{"plain", "--" + oddName}},
		{"no label\nLabels can also come", []string{"train", "--anchors", "1", "--kmer", "1", "--output", "m", oddName}},
		{`(x\u202ey)`, []string{"plain", "--model", model, "bad"}},
		{"\n" + `x\u202ey` + "\t", []string{"plain", "--model", model, "ids"}},
		{"\n" + `x\u202ey,`, []string{"plain", "--model", model, "--format", "csv", "ids"}},
		{`{"id":"x\u202ey",`, []string{"plain", "--model", model, "--format", "jsonl", "ids"}},
	} {
		_, stdout, stderr := runCommandLine(t, nil, c.args...)
		if printed := stdout + stderr; hasRawText(printed) || !strings.Contains(printed, c.want) {
			t.Errorf("%q prints %q, want %q in it", c.args, printed, c.want)
		}
	}

	for _, format := range []string{"tsv", "csv", "jsonl"} {
		_, table, _ := runCommandLine(t, nil, "plain", "--model", model, "--format", format, "ids")
		if _, stdout, stderr := runCommandLine(t, strings.NewReader(table), "eval", "--labels", "ids", "-"); !strings.Contains(stdout, "auroc\t1\n") {
			t.Errorf("%s: an escaped id does not find its label: %s%s", format, stdout, stderr)
		}
	}
}

func TestStatusAndLogsAreEscaped(t *testing.T) {
	var table, object strings.Builder
	models := []online.ModelStatus{{Name: oddName, Owner: oddName, Clients: []string{oddName}, Problem: oddName}}
	check(t, errors.Join(writeModels(&table, models), writeJSON(&object, models)))
	if hasRawText(table.String()+object.String()) || strings.Count(table.String(), oddNameEscaped) != 4 {
		t.Errorf("got %q and %q", &table, &object)
	}

	// A server logs the address on which it cannot serve its metrics.
	d := newTrial(t)
	path := filepath.Join(d.dir, "helper", "config.toml")
	text, err := os.ReadFile(path)
	check(t, err)
	check(t, os.WriteFile(path, []byte(strings.Replace(string(text), `metrics = "`, `metrics = "\u202e:`, 1)), 0o600))
	d.start("helper")
	var log []byte
	for deadline := time.Now().Add(time.Minute); !bytes.Contains(log, []byte("metrics")) && time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		log, err = os.ReadFile(filepath.Join(d.dir, "helper.log"))
		check(t, err)
	}
	if hasRawText(string(log)) || !strings.Contains(string(log), `\u202e`) {
		t.Errorf("the log is %q", log)
	}
}

func TestJoinedErrorsKeepTheirLines(t *testing.T) {
	err := fmt.Errorf("%s: %w; sorry", oddName, errors.Join(errors.New(oddName), fmt.Errorf("%w or %w", errors.New(oddName), os.ErrClosed)))
	if got, want := errorText(err), fmt.Sprintf("%[1]s: %[1]s\n%[1]s or %v; sorry", oddNameEscaped, os.ErrClosed); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
