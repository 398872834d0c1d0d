package main

import (
	"context"
	"log/slog"
	"os"
	"runtime/debug"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/online"
)

func serveCommand() *cli.Command {
	return &cli.Command{
		Name:      "serve",
		Usage:     "run the helper or a proxy",
		UsageText: "cecilia serve --config FILE [OPTIONS]",
		Description: "Serves until SIGTERM or Ctrl-C, and then finishes the requests under way. It logs\n" +
			"JSON lines to standard error.\n\n" + example("cecilia serve --config trial/helper/config.toml"),
		Flags: []cli.Flag{
			configFlag("the party's"),
			&cli.DurationFlag{Name: "drain", Value: time.Minute, Usage: "when stopping, wait up to `DURATION` for requests"},
			&cli.BoolFlag{Name: "verbose", Usage: "also log each range of stock as it is used"},
		},
		Action: serve,
	}
}

// helperMemory has garbage collected early, so that the helper stays under 512 MiB even when
// the largest deal meets the largest batch.
const helperMemory = 384 << 20

func serve(c *cli.Context) error {
	if err := noArguments(c); err != nil {
		return err
	}
	config, err := readConfig(c)
	if err != nil {
		return err
	}
	if config.Role() == "helper" && os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(helperMemory)
	}
	logging := &slog.HandlerOptions{}
	if c.Bool("verbose") {
		logging.Level = slog.LevelDebug
	}
	lasting := context.WithoutCancel(c.Context)
	server, err := online.Start(lasting, config, online.ServerOptions{Logger: slog.New(slog.NewJSONHandler(printableJSON{c.App.ErrWriter}, logging))})
	if err != nil {
		return err
	}
	select {
	case <-c.Done():
	case <-server.Failed():
		return server.Close()
	}
	draining, cancel := context.WithTimeout(lasting, c.Duration("drain"))
	defer cancel()
	return server.Shutdown(draining)
}
