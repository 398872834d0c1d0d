package gateway

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cecilia-mpc/cecilia/rkn/scores"
)

// The protocol's types of data.
const (
	typeBytes = "BYTES"
	typeFloat = "FP64"
	typeInt   = "INT64"
)

type tensorHead struct {
	Name     string  `json:"name"`
	Datatype string  `json:"datatype"`
	Shape    []int64 `json:"shape"`
}

// output is a tensor of an answer, which grows by rows. Its datatype says which slice holds them.
type output struct {
	name, datatype string
	width          int // 0 for one dimension
	add            func(o *output, w *work, row scores.Row)

	numbers []float64 // exact also for the integers, which are far below 2⁵³
	texts   []string
}

type tensor struct {
	tensorHead
	Data any `json:"data"`
}

func (o *output) head(rows int64) tensorHead {
	if o.width > 0 {
		return tensorHead{o.name, o.datatype, []int64{rows, int64(o.width)}}
	}
	return tensorHead{o.name, o.datatype, []int64{rows}}
}

func (o *output) tensor(rows int64) tensor {
	if o.datatype == typeBytes {
		return tensor{o.head(rows), o.texts}
	}
	return tensor{o.head(rows), o.numbers}
}

func numberOutput(name, datatype string, of func(*work, scores.Row) float64) *output {
	return &output{name: name, datatype: datatype, add: func(o *output, w *work, row scores.Row) { o.numbers = append(o.numbers, of(w, row)) }}
}

func textOutput(name string, of func(*work, scores.Row) string) *output {
	return &output{name: name, datatype: typeBytes, add: func(o *output, w *work, row scores.Row) { o.texts = append(o.texts, of(w, row)) }}
}

// outputsOf returns empty outputs for the columns that a table of this form has, with the scores first.
func outputsOf(form scores.Form) (outputs []*output) {
	if !form.OnlyClass {
		outputs = append(outputs, &output{name: "scores", datatype: typeFloat, width: form.Scores, add: func(o *output, _ *work, row scores.Row) {
			o.numbers = append(o.numbers, row.Scores...)
		}})
	}
	if !form.OnlyClass && form.Meaning != scores.Values {
		outputs = append(outputs, numberOutput("probability", typeFloat, func(w *work, row scores.Row) float64 {
			_, probability := w.class(row)
			return probability
		}))
	}
	if form.OnlyClass || form.Meaning != scores.Values {
		outputs = append(outputs, numberOutput("class", typeInt, func(w *work, row scores.Row) float64 {
			class, _ := w.class(row)
			return float64(class)
		}))
		if len(form.ClassNames) > 0 {
			outputs = append(outputs, textOutput("class_name", func(w *work, row scores.Row) string {
				if class, _ := w.class(row); class >= 0 && class < len(form.ClassNames) {
					return form.ClassNames[class]
				}
				return ""
			}))
		}
	}
	if form.Windows {
		outputs = append(outputs,
			numberOutput("sequence", typeInt, func(w *work, _ scores.Row) float64 { return float64(w.origin() + 1) }),
			numberOutput("start", typeInt, func(_ *work, row scores.Row) float64 { return float64(row.Start) }),
			numberOutput("end", typeInt, func(_ *work, row scores.Row) float64 { return float64(row.End) }))
	}
	if form.Strands {
		outputs = append(outputs, textOutput("strand", func(_ *work, row scores.Row) string {
			if row.Reverse {
				return "-"
			}
			return "+"
		}))
	}
	return outputs
}

// chooseOutputs returns the named outputs in the order of the names, or all if there are none.
func chooseOutputs(form scores.Form, names []string) (chosen []*output, err error) {
	all := outputsOf(form)
	if len(names) == 0 {
		return all, nil
	}
	for _, name := range names {
		at := slices.IndexFunc(all, func(o *output) bool { return o.name == name })
		if at < 0 {
			var known []string
			for _, o := range all {
				known = append(known, o.name)
			}
			return nil, fmt.Errorf("there is no output %.40q; with this model and these parameters there are %s", name, strings.Join(known, ", "))
		}
		if !slices.Contains(chosen, all[at]) {
			chosen = append(chosen, all[at])
		}
	}
	return chosen, nil
}
