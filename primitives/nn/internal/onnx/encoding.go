package onnx

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// network lowers a model whose one input is a sequence.
func (l *lowering) network(options Options) *graph.Graph {
	if options.Letters < 1 || options.Length < 0 {
		refuse("the alphabet is empty, or the length is negative")
	}
	var in port
	x := &value{state: lostSecret}
	// A file whose input does not fit still has its missing operators listed.
	l.note(try(func() {
		// Of integers, it cannot be told which operators would have worked on the letters' tables.
		if in = l.model.onlyInput(); !in.kind.isFloat() {
			x = &value{state: lostKnown}
		}
		x = l.encode(in, options)
	}))
	inputs := map[string]*value{}
	for _, p := range l.model.fed() {
		inputs[p.name] = x
	}
	outputs := l.lowerOneSample(in, inputs)
	if !slices.ContainsFunc(outputs, (*value).varies) {
		refuse("the graph's outputs do not depend on its input")
	}
	l.graph.Outputs = []int{l.output(l.model.outputs[0], func() *value {
		for i, v := range outputs {
			outputs[i] = v.reshape(v.size())
		}
		return l.concat(0, outputs...)
	})}
	return &l.graph
}

// lowerOneSample lowers with a batch of one, which a file made for a fixed batch may not allow.
func (l *lowering) lowerOneSample(in port, inputs map[string]*value) (outputs []*value) {
	if l.refused != nil || in.shape[0] <= 1 {
		return l.lower(inputs)
	}
	l.batch = in.shape[0]
	err := try(func() { outputs = l.lower(inputs) })
	if err == nil && slices.ContainsFunc(outputs, func(v *value) bool { return v.rank() > 0 && v.shape[0] != 1 }) {
		err = errors.New("an output does not have a batch of 1")
	}
	if errors.Is(err, ErrOperators) || l.ctx.Err() != nil {
		check(err)
	}
	if err != nil {
		refuse("%w; the file fixes the batch at %d, so export it with a batch of 1 or an open one", err, in.shape[0])
	}
	return outputs
}

func (b *body) onlyInput() port {
	ports := b.fed()
	if len(ports) != 1 {
		var names []string
		for _, in := range ports[:min(len(ports), 8)] {
			names = append(names, in.name)
		}
		refuse("the graph must have one input, the sequence, and has %d: %.60q", len(ports), names)
	}
	return ports[0]
}

func (p port) String() string {
	var sizes []string
	for _, d := range p.shape[:min(len(p.shape), 2*graph.MaxRank)] {
		if sizes = append(sizes, "?"); d != open {
			sizes[len(sizes)-1] = strconv.Itoa(d)
		}
	}
	return fmt.Sprintf("input %.100q of shape [%s]", p.name, strings.Join(sizes, " × "))
}

// axes returns the axes after the batch, less any of size 1 beyond the wanted count.
func (p port) axes(wanted int) []int {
	axes := span(1, len(p.shape))
	for k := len(axes) - 1; k >= 0 && len(axes) > wanted; k-- {
		if p.shape[axes[k]] == 1 {
			axes = slices.Delete(axes, k, k+1)
		}
	}
	return axes
}

// encode makes the Letters node, and returns the input as a function of it.
func (l *lowering) encode(in port, options Options) *value {
	switch {
	case !in.shaped:
		refuse("the file gives no shape for input %.100q", in.name)
	case len(in.shape) > graph.MaxRank:
		refuse("%v has over %d axes", in, graph.MaxRank)
	}
	in.kind.bytes()
	l.name = printable(in.name, graph.MaxName)
	// Keras gives an embedding its letters' numbers as floats, and PyTorch users keep one-hot rows as integers.
	numbers := len(in.axes(1)) == 1 && (!in.kind.isFloat() || l.model.castsToInteger(in.name))
	if options.Uniform && (numbers || !in.kind.isFloat()) {
		refuse("--unknown uniform needs one-hot floats, but %v takes integers, where an unknown letter is 0", in)
	}
	if numbers {
		return l.encodeNumbers(in, options)
	}
	if options.Shift != 0 || options.Blank != 0 {
		refuse("--first-number and --pad-number are for an input of numbers, but %v takes one-hot rows", in)
	}
	return l.encodeOneHot(in, options)
}

// castsToInteger reports whether a layer makes integers of a tensor.
func (b *body) castsToInteger(name string) bool {
	names := map[string]bool{name: true}
	for _, n := range b.ordered() {
		if len(n.inputs) == 0 || len(n.outputs) == 0 || !names[n.inputs[0]] {
			continue
		}
		for _, a := range n.attributes {
			if n.op == "Cast" && a.name == "to" && len(a.numbers) == 1 && slices.Contains([]kind{kindInt32, kindInt64}, kind(whole(a.numbers[0]))) {
				return true
			}
		}
		names[n.outputs[0]] = slices.Contains([]string{"Cast", "Identity", "Reshape", "Squeeze", "Unsqueeze", "Flatten", "Transpose", "Slice"}, n.op)
	}
	return false
}

// addLetters makes node 0, and returns the input's shape for one sequence, but for a letters' axis.
func (l *lowering) addLetters(in port, lengthAxis, given, symbols int) []int {
	length := in.shape[lengthAxis]
	switch {
	case length == open && given == 0:
		refuse("%v leaves the length open; set it with --length", in)
	case length == open:
		length = given
	case given != 0 && given != length:
		refuse("--length is %d, but %v fixes the length at %d", given, in, length)
	}
	if err := graph.CheckShape([]int{length, symbols}); err != nil {
		refuse("%v is too long: %w", in, err)
	}
	l.add(graph.Node{Op: graph.Letters, Shape: []int{length, symbols}})
	return resized(ones(len(in.shape)), lengthAxis, length)
}

func (l *lowering) encodeNumbers(in port, options Options) *value {
	shape := l.addLetters(in, in.axes(1)[0], options.Length, options.Letters+1)
	l.numbers, l.spareRows = floatsOf(span(options.Shift, options.Shift+options.Letters+1)), options.SpareRows
	l.numbers[0] = float64(options.Blank)
	return &value{state: coded, kind: in.kind, shape: shape, data: floatsOf(span(0, graph.Size(shape))), table: l.numbers}
}

// checkRows holds the rows of an embedding or a one-hot encoding to the letters' numbers, if it is given those.
func (b *builder) checkRows(x *value, rows int) {
	if len(b.numbers) == 0 || !slices.Equal(x.table[:len(b.numbers)], b.numbers) {
		return
	}
	if most := whole(slices.Max(b.numbers)); rows <= most {
		refuse("its table has %d rows, too few for %d letters that count from %d, and %d for padding; check --alphabet, --first-number and --pad-number",
			rows, len(b.numbers)-1, whole(b.numbers[1]), whole(b.numbers[0]))
	}
	if rows > whole(slices.Max(x.table))+1 && b.spareRows != nil {
		b.spareRows(rows)
	}
}

func (l *lowering) encodeOneHot(in port, options Options) *value {
	axes, letters := in.axes(2), options.Letters
	if len(axes) != 2 {
		refuse("%v is not floats of batch × letters × length or batch × length × letters, nor integers of batch × length", in)
	}
	lengthAxis, letterAxis := axes[0], axes[1]
	switch first, second := in.shape[lengthAxis], in.shape[letterAxis]; {
	case first == second && (first == letters || first == open):
		refuse("%v is ambiguous: either of two axes could be the alphabet's %d letters; export it with that axis fixed, and another length", in, letters)
	case first == letters:
		lengthAxis, letterAxis = letterAxis, lengthAxis
	case second != letters:
		refuse("%v has no axis for the alphabet's %d letters; check --alphabet", in, letters)
	}
	symbols := 1 + letters + int(truth(options.Uniform))
	shape := resized(l.addLetters(in, lengthAxis, options.Length, symbols), letterAxis, letters)
	encoding := make([]float64, l.room([]int{symbols, letters}))
	for i := range letters {
		encoding[i], encoding[(i+1)*letters+i] = truth(options.Uniform)/float64(letters), 1
	}
	x, _, _ := l.letters()
	if x = l.dense(x, constant(in.kind, []int{symbols, letters}, encoding), nil); letterAxis < lengthAxis {
		x = l.transpose(x, 1, 0)
	}
	return x.reshape(shape...).as(in.kind).ofWholes(!options.Uniform)
}
