package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn/printable"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

func jsonFlag() cli.Flag { return &cli.BoolFlag{Name: "json", Usage: "write JSON"} }

func statusCommand() *cli.Command {
	return &cli.Command{
		Name:      "status",
		Usage:     "show who is up, and each model's stock",
		UsageText: "cecilia status --config FILE [--json]",
		Description: "Any member may ask. The exit status is 1 unless its requests can work.\n\n" +
			example("cecilia status --config trial/client/config.toml"),
		Flags:  []cli.Flag{configFlag("any member's"), jsonFlag()},
		Action: showStatus,
	}
}

func askStatus(c *cli.Context) (online.Status, error) {
	if err := noArguments(c); err != nil {
		return online.Status{}, err
	}
	client, err := newClient(c)
	if err != nil {
		return online.Status{}, err
	}
	return client.Status(c.Context)
}

func showStatus(c *cli.Context) error {
	status, err := askStatus(c)
	if len(status.Parties) == 0 {
		return err
	}
	problem := status.Problem()
	if c.Bool("json") {
		return cmp.Or(writeJSON(c.App.Writer, status), problem)
	}
	out := tabwriter.NewWriter(c.App.Writer, 0, 0, 2, ' ', 0)
	fmt.Fprintln(out, "party\taddress\tstate")
	for _, p := range status.Parties {
		state := map[bool]string{true: "up", false: "down"}[p.Up]
		writeRow(out, p.Name, p.Address, withProblem(state, p.Problem))
	}
	fmt.Fprintln(out)
	err = cmp.Or(out.Flush(), showModels(c, status.Models), problem)
	if quota := status.Quota; quota != nil {
		notef(c, "Your quota: %d of %d residues are left today.", quota.Left, quota.Limit)
	}
	for _, note := range status.Notes {
		warnf(c, "%s", note)
	}
	return err
}

// writeRow escapes its cells, which hold what servers and configurations say.
func writeRow(table *tabwriter.Writer, cells ...string) {
	for n, cell := range cells {
		cells[n] = printable.Escape(cell)
	}
	fmt.Fprintln(table, strings.Join(cells, "\t"))
}

func withProblem(state, problem string) string {
	if problem == "" {
		return state
	}
	return state + " (" + problem + ")"
}

func showModels(c *cli.Context, models []online.ModelStatus) error {
	err := writeModels(c.App.Writer, models)
	for _, m := range models {
		noteModel(c, m)
	}
	return err
}

func writeModels(w io.Writer, models []online.ModelStatus) error {
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(out, "model\towner\tclients\tanchors\tkmer\tpooling\tprotocol\tresidues in stock")
	for _, m := range models {
		stock := fmt.Sprint(m.Residues)
		if m.Problem != "" {
			stock = withProblem("unknown", m.Problem)
		}
		shape := []string{strconv.Itoa(m.Anchors), strconv.Itoa(m.Kmer), string(m.Pooling), string(m.Protocol)}
		if m.Kind != "" {
			shape = []string{"-", "-", "-", m.Kind}
		}
		writeRow(out, slices.Concat([]string{m.Name, m.Owner, cmp.Or(strings.Join(m.Clients, ","), "(hidden)")}, shape, []string{stock})...)
	}
	return out.Flush()
}

// noteModel says what the table has no column for.
func noteModel(c *cli.Context, m online.ModelStatus) {
	if m.Length > 0 {
		notef(c, "%s is a neural network, and spends %d residues on each sequence.", m.Name, m.Length)
	}
	if m.Reveal == private.RevealClass {
		notef(c, "%s reveals only the class.", m.Name)
	}
	if m.Keep > 0 {
		notef(c, "%s: the helper keeps %d residues in stock.", m.Name, m.Keep)
	}
	if m.Paused != "" {
		warnf(c, "%s: dealing is paused: %s", m.Name, m.Paused)
	}
	if m.Staged != nil {
		notef(c, "%s: a staged version with %d residues in stock waits for model promote.", m.Name, *m.Staged)
	}
	if m.Advice != "" {
		notef(c, "%s: %s.", m.Name, m.Advice)
	}
}

func modelListCommand() *cli.Command {
	return &cli.Command{
		Name:        "list",
		Usage:       "list the models on the servers",
		UsageText:   "cecilia model list --config FILE [--json]",
		Description: "An owner sees its own, and a client those that it may use.\n\n" + example("cecilia model list --config trial/owner/config.toml"),
		Flags:       []cli.Flag{configFlag("any member's"), jsonFlag()},
		Action: func(c *cli.Context) error {
			status, err := askStatus(c)
			switch {
			case err != nil:
				return err
			case c.Bool("json"):
				return writeJSON(c.App.Writer, status.Models)
			}
			return showModels(c, status.Models)
		},
	}
}
