package main

import (
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"
)

// plotFlag is --plot, for writePlot.
func plotFlag(subject string) cli.Flag {
	return &cli.StringFlag{
		Name: "plot", Usage: "also draw " + subject + " in `FILE`, as SVG", TakesFile: true,
		Action: func(c *cli.Context, path string) error {
			otherFormats := []string{".png", ".pdf", ".eps", ".jpg", ".jpeg", ".tif", ".tiff"}
			switch {
			case isStandardOutput(path):
				return usageErrorf("--plot must name a file")
			case slices.Contains(otherFormats, strings.ToLower(filepath.Ext(path))):
				return usageErrorf("--plot draws SVG only; give %s the ending .svg", path)
			case samePath(path, c.String("output")):
				return usageErrorf("--plot and --output both name %s", path)
			}
			return checkOutputPath(c, path)
		},
	}
}

// writePlot sends what draw writes to --plot, if that is given.
func writePlot(c *cli.Context, draw func(io.Writer) error) error {
	if !c.IsSet("plot") {
		return nil
	}
	return writeFile(c, c.String("plot"), 0o600, draw)
}
