package main

import (
	"encoding/csv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/cecilia-mpc/cecilia/rkn/labels"
)

// classesFlag is --classes, for classOrder.
func classesFlag() cli.Flag {
	return &cli.StringFlag{
		Name: "classes", Usage: "the `LIST` of class names, from class 0 on, with commas between",
		Action: func(c *cli.Context, _ string) error {
			if len(classOrder(c)) < 2 {
				return usageErrorf("--classes needs two names or more, such as decoy,binder; put a name with a comma in double quotes")
			}
			return nil
		},
	}
}

// classOrder reads --classes as a row of CSV, so that a name may hold a comma.
func classOrder(c *cli.Context) []string {
	row := csv.NewReader(strings.NewReader(c.String("classes")))
	row.TrimLeadingSpace = true
	names, err := row.Read()
	if err != nil {
		return nil
	}
	for n, name := range names {
		names[n] = strings.TrimSpace(name)
	}
	return names
}

// labelsFor returns the label that --labels gives each id, and how many labels that file has.
func labelsFor(c *cli.Context, ids []string) (list *labels.List, all int, err error) {
	known, err := readInput(c, c.String("labels"), labels.Read)
	if err != nil {
		return nil, 0, err
	}
	list, err = known.For(ids)
	return list, known.Len(), err
}

func warnOfLabels(c *cli.Context, list *labels.List) {
	for _, warning := range list.Warnings() {
		warnf(c, "%s", warning)
	}
}
