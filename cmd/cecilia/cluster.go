package main

import (
	"fmt"
	"net"
	"path/filepath"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/online"
)

func configFlag(whose string) cli.Flag {
	return &cli.StringFlag{Name: "config", Usage: "read " + whose + " configuration from `FILE`", TakesFile: true}
}

func readConfig(c *cli.Context) (*online.Config, error) {
	if err := requireFlags(c, "config"); err != nil {
		return nil, err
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
			"then holds every key; for real use, each member runs keygen instead.\n\n" + example("cecilia init trial"),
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
