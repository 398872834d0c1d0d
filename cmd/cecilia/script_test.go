package main

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/cecilia-mpc/cecilia/testdata/nets"
	"github.com/rogpeppe/go-internal/testscript"
	"github.com/urfave/cli/v2"
)

func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"cecilia": main})
}

// TestScripts runs testdata/*.txtar. $TESTDATA is the project's testdata
// folder, and $DATA the reference data, which the condition [data] tests for.
func TestScripts(t *testing.T) {
	root, err := filepath.Abs(filepath.Join("..", ".."))
	if err != nil {
		t.Fatal(err)
	}
	data := filepath.Join(root, "..", "shared", "data")
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata",
		RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Setenv("TESTDATA", filepath.Join(root, "testdata"))
			env.Setenv("DATA", data)
			env.Setenv("GORACE", "atexit_sleep_ms=0") // or each command would idle for a second
			return nil
		},
		Condition: func(condition string) (bool, error) {
			if condition != "data" {
				return false, os.ErrInvalid
			}
			_, err := os.Stat(data)
			return err == nil, nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits, "onnx": writeONNX},
	})
}

// writeONNX is the script command "onnx FILE SCORES [LAST]", for a synthetic network that takes 12 letters of DNA.
func writeONNX(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		ts.Fatalf("usage: onnx FILE SCORES [LAST]")
	}
	scores, err := strconv.Atoi(args[1])
	ts.Check(err)
	spec := nets.Spec{Alphabet: "ACGT", Length: 12, Channels: 4, Scores: scores, Last: strings.Join(args[2:], "")}
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), spec.ONNX(5), 0o600))
}

// exits is the script command "exits STATUS PROGRAM ARGS...".
func exits(ts *testscript.TestScript, negated bool, args []string) {
	if negated || len(args) < 2 {
		ts.Fatalf("usage: exits STATUS PROGRAM ARGS...")
	}
	status := 0
	if err := ts.Exec(args[1], args[2:]...); err != nil {
		exit, ok := err.(interface{ ExitCode() int })
		if !ok {
			ts.Fatalf("%v", err)
		}
		status = exit.ExitCode()
	}
	if strconv.Itoa(status) != args[0] {
		ts.Fatalf("the exit status is %d, want %s", status, args[0])
	}
}

func TestEveryCommandHasHelpWithAnExample(t *testing.T) {
	var visit func(path []string, commands []*cli.Command)
	visit = func(path []string, commands []*cli.Command) {
		var stdout, stderr strings.Builder
		status := execute(t.Context(), append([]string{"help"}, path...), nil, &stdout, &stderr)
		_, examples, _ := strings.Cut(stdout.String(), "Example:")
		if status != exitDone || !strings.Contains(examples, "cecilia "+strings.Join(path, " ")) {
			t.Errorf("help %v exits with %d, and prints:\n%s%s", path, status, &stdout, &stderr)
		}
		for _, command := range commands {
			if !command.Hidden {
				visit(append(path, command.Name), command.Subcommands)
			}
		}
	}
	visit(nil, commands())
}
