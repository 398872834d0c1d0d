package main

import (
	"cmp"
	"fmt"
	"net"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/online"
)

func configFlag(whose string) cli.Flag {
	return &cli.StringFlag{Name: "config", Usage: "read " + whose + " configuration from `FILE`", TakesFile: true, EnvVars: []string{"CECILIA_CONFIG"}}
}

func readConfig(c *cli.Context) (*online.Config, error) {
	if c.String("config") == "" {
		return nil, usageErrorf("--config is required, unless CECILIA_CONFIG is set")
	}
	path := c.String("config")
	return unlessBlocked(c.Context, func() (*online.Config, error) { return online.ReadConfig(path) })
}

// newClient checks that the flags are there, and reads --config.
func newClient(c *cli.Context, required ...string) (*online.Client, error) {
	if err := requireFlags(c, required...); err != nil {
		return nil, err
	}
	config, err := readConfig(c)
	if err != nil {
		return nil, err
	}
	return online.NewClient(config), nil
}

func initCommand() *cli.Command {
	address := func(name, value string) cli.Flag {
		return &cli.StringFlag{
			Name: name, Value: value, Usage: "reach " + name + " at `HOST:PORT`",
			Action: func(_ *cli.Context, address string) error {
				if _, _, err := net.SplitHostPort(address); err != nil {
					return usageErrorf("--%s is %q, expected HOST:PORT", name, address)
				}
				return nil
			},
		}
	}
	return &cli.Command{
		Name:      "init",
		Usage:     "write the keys and configurations of a trial cluster",
		UsageText: "cecilia init [OPTIONS] DIR",
		Description: "Makes a folder in DIR for the helper, each proxy, an owner and a client. One machine\n" +
			"then holds every key; for real use, each member runs join instead.\n\n" + example("cecilia init trial"),
		Flags: []cli.Flag{address("helper", "127.0.0.1:7402"), address("proxy0", "127.0.0.1:7400"), address("proxy1", "127.0.0.1:7401")},
		Action: func(c *cli.Context) error {
			dir, err := oneArgument(c, "DIR")
			if err != nil {
				return err
			}
			if err := online.InitCluster(dir, online.Addresses{Helper: c.String("helper"), Proxy0: c.String("proxy0"), Proxy1: c.String("proxy1")}); err != nil {
				return err
			}
			notef(c, "Wrote a trial cluster. Start its servers, in any order:")
			for _, party := range []string{"helper", "proxy0", "proxy1"} {
				notef(c, "  cecilia serve --config %s", filepath.Join(dir, party, "config.toml"))
			}
			return nil
		},
	}
}

func joinCommand() *cli.Command {
	return &cli.Command{
		Name:      "join",
		Usage:     "make a member's key and configuration, and print its part of the cluster file",
		UsageText: "cecilia join --role PARTY --address HOST:PORT DIR\ncecilia join --role ROLE --name NAME DIR",
		Description: "Writes key and config.toml into DIR, and replaces nothing. What all members print, pasted\n" +
			"together, is the public file that each of them keeps as DIR/cluster.toml.\n\n" +
			example("cecilia join --role proxy0 --address proxy0.example.org:7400 cecilia", "cecilia join --role client --name lab cecilia"),
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "role", Usage: "`ROLE`: helper, proxy0, proxy1, owner, client or dealer"},
			&cli.StringFlag{Name: "address", Usage: "for a party: the `HOST:PORT` at which the others reach it"},
			&cli.StringFlag{Name: "name", Usage: "for any other member: its `NAME`"},
		},
		Action: func(c *cli.Context) error {
			dir, err := oneArgument(c, "DIR")
			if err = cmp.Or(err, requireFlags(c, "role")); err != nil {
				return err
			}
			if c.IsSet("address") == c.IsSet("name") {
				return usageErrorf("give a party's --address, or any other member's --name")
			}
			member := online.Member{Role: c.String("role"), Name: c.String("name"), Address: c.String("address")}
			if err := member.Validate(); err != nil {
				return usageError{err}
			}
			section, err := online.Join(dir, member)
			if err != nil {
				return err
			}
			notef(c, "Paste this into the cluster file, and save that as %s:", filepath.Join(dir, "cluster.toml"))
			_, err = fmt.Fprintln(c.App.Writer, section)
			return err
		},
	}
}

func keygenCommand() *cli.Command {
	return &cli.Command{
		Name:      "keygen",
		Usage:     "make a member's secret key, and print its public key",
		UsageText: "cecilia keygen [--show] FILE",
		Description: "Writes a new secret key to FILE, which stays on this machine. Hand the public key\n" +
			"to those who must pin it.\n\n" + example("cecilia keygen /etc/cecilia/key"),
		Flags: []cli.Flag{&cli.BoolFlag{Name: "show", Usage: "print the public key of the existing FILE"}},
		Action: func(c *cli.Context) error {
			path, err := oneArgument(c, "FILE")
			if err != nil {
				return err
			}
			key := online.GenerateKey
			if c.Bool("show") {
				key = online.PublicKey
			}
			public, err := key(path)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintln(c.App.Writer, public)
			return err
		},
	}
}

func noArguments(c *cli.Context) error {
	if c.NArg() > 0 {
		return usageErrorf("unexpected argument %q", c.Args().First())
	}
	return nil
}
