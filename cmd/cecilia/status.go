package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/online"
	"github.com/cecilia-mpc/cecilia/rkn/printable"
)

func jsonFlag() cli.Flag { return &cli.BoolFlag{Name: "json", Usage: "write JSON"} }

func statusCommand() *cli.Command {
	return &cli.Command{
		Name:      "status",
		Usage:     "show who is up, and each model's stock",
		UsageText: "cecilia status --config FILE [--json]",
		Description: "Any member may ask. The exit status is 1 unless all three parties can work.\n\n" +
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
	var problem error
	if i := slices.IndexFunc(status.Parties, func(p online.PartyStatus) bool { return !p.Up }); i >= 0 {
		problem = errors.New(status.Parties[i].Problem)
	} else if i := slices.IndexFunc(status.Parties, func(p online.PartyStatus) bool { return p.Problem != "" }); i >= 0 {
		problem = fmt.Errorf("%s: %s", status.Parties[i].Name, status.Parties[i].Problem)
	}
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
	return cmp.Or(out.Flush(), writeModels(c.App.Writer, status.Models), problem)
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

func writeModels(w io.Writer, models []online.ModelStatus) error {
	out := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(out, "model\towner\tclients\tanchors\tkmer\tpooling\tprotocol\tresidues in stock")
	for _, m := range models {
		stock := fmt.Sprint(m.Residues)
		if m.Problem != "" {
			stock = withProblem("unknown", m.Problem)
		}
		writeRow(out, m.Name, m.Owner, cmp.Or(strings.Join(m.Clients, ","), "(hidden)"),
			strconv.Itoa(m.Anchors), strconv.Itoa(m.Kmer), string(m.Pooling), string(m.Protocol), stock)
	}
	return out.Flush()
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
			return writeModels(c.App.Writer, status.Models)
		},
	}
}
