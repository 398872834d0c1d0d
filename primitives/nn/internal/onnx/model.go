package onnx

import (
	"cmp"
	"math"

	"google.golang.org/protobuf/encoding/protowire"
)

// The limits of a file, which keep what is made from it in proportion to a real network.
const (
	maxFileBytes = 1 << 30
	maxItems     = 1 << 19 // names, attributes and their numbers
	maxLayers    = 1 << 16 // in the file, and visited by way of its functions
	maxDepth     = 32      // of graphs and functions within each other
)

// Field numbers of ONNX's messages.
const (
	modelIRVersion, modelVersion, modelGraph, modelOpset, modelFunction = 1, 5, 7, 8, 25

	opsetDomain, opsetVersion = 1, 2

	graphNode, graphInitializer, graphInput, graphOutput, graphSparseInitializer = 1, 5, 11, 12, 15

	nodeInput, nodeOutput, nodeName, nodeOp, nodeAttribute, nodeDomain, nodeOverload = 1, 2, 3, 4, 5, 7, 8

	functionName, functionInput, functionOutput, functionNode        = 1, 4, 5, 7
	functionOpset, functionDomain, functionDefault, functionOverload = 9, 10, 11, 13

	attributeName, attributeFloat, attributeInt, attributeText, attributeTensor, attributeGraph = 1, 2, 3, 4, 5, 6
	attributeFloats, attributeInts, attributeTexts, attributeType, attributeReference           = 7, 8, 9, 20, 21

	infoName, infoType, typeTensor, typeElement, typeShape, shapeAxis, axisSize = 1, 2, 1, 1, 2, 1, 1
)

// model is what matters of a file.
type model struct {
	*body
	opset     int
	functions map[operatorID]*function
}

// body is a graph, or the inside of a function.
type body struct {
	layers       []*layer
	initializers map[string]*stored
	inputs       []port
	outputs      []string

	// These are kept once they are known.
	order     []*layer
	makers    map[string]*layer
	notLogits map[string]bool
}

// open is the size of an axis that the file does not fix.
const open = -1

// port is a declared input.
type port struct {
	name   string
	kind   kind
	shape  []int
	shaped bool
}

type operatorID struct{ domain, op, overload string }

func (id operatorID) String() string {
	if id.domain == "" {
		return printable(id.op, 60)
	}
	return printable(id.domain+"."+id.op, 100)
}

// layer is a node of the file, so called to tell it from a node of the result.
type layer struct {
	operatorID
	name            string
	inputs, outputs []string
	attributes      []*attribute
}

type function struct {
	body
	opset    int
	defaults []*attribute
}

// form is the type of an attribute.
type form int

const (
	formFloat form = iota + 1
	formInt
	formText
	formTensor
	formGraph
	formFloats
	formInts
	formTexts
)

type attribute struct {
	name      string
	form      form
	reference string // the attribute of the enclosing function that it stands for
	numbers   []float64
	texts     []string
	tensor    *stored
	graph     *body
}

// parser counts what it has made.
type parser struct{ items, layers, depth int }

func (p *parser) count() {
	if p.items++; p.items > maxItems {
		refuse("the file has over %d names and attributes", maxItems)
	}
}

func parseModel(file []byte) *model {
	p, m, hasOpset := &parser{}, &model{functions: map[operatorID]*function{}}, false
	for f := range fields(file) {
		switch f.number {
		case modelGraph:
			m.body = p.graph(f.bytes())
		case modelOpset:
			m.opset, hasOpset = max(m.opset, parseOpset(f.bytes())), true
		case modelFunction:
			id, function := p.function(f.bytes())
			m.functions[id] = function
		}
	}
	if m.body == nil || !hasOpset {
		refuse("%w: it has no graph, or no opset", errDamaged)
	}
	return m
}

func standardDomain(domain string) string {
	if domain == "ai.onnx" {
		return ""
	}
	return domain
}

// parseOpset returns the version of the standard operators, or 0 for another domain.
func parseOpset(message []byte) int {
	domain, version := "", 0
	for f := range fields(message) {
		switch f.number {
		case opsetDomain:
			domain = standardDomain(f.text())
		case opsetVersion:
			version = f.integer()
		}
	}
	if domain != "" {
		return 0
	}
	if version < 1 || version > newestOpset {
		refuse("the file has opset %d, and this release knows those up to %d; export it with one of them", version, newestOpset)
	}
	return version
}

func (p *parser) graph(message []byte) *body {
	if p.depth++; p.depth > maxDepth {
		refuse("graphs are nested more than %d deep", maxDepth)
	}
	b := &body{initializers: map[string]*stored{}}
	for f := range fields(message) {
		switch p.count(); f.number {
		case graphNode:
			b.layers = append(b.layers, p.layer(f.bytes()))
		case graphInitializer:
			t := p.tensor(f.bytes())
			if b.initializers[t.name] != nil {
				refuse("two initializers are named %.100q", t.name)
			}
			b.initializers[t.name] = t
		case graphInput:
			b.inputs = append(b.inputs, p.port(f.bytes()))
		case graphOutput:
			b.outputs = append(b.outputs, p.port(f.bytes()).name)
		case graphSparseInitializer:
			refuse("sparse initializers are not supported")
		}
	}
	p.depth--
	return b
}

func (p *parser) function(message []byte) (id operatorID, fn *function) {
	fn = &function{}
	for f := range fields(message) {
		switch p.count(); f.number {
		case functionName:
			id.op = f.text()
		case functionDomain:
			id.domain = standardDomain(f.text())
		case functionOverload:
			id.overload = f.text()
		case functionInput:
			fn.inputs = append(fn.inputs, port{name: f.text()})
		case functionOutput:
			fn.outputs = append(fn.outputs, f.text())
		case functionNode:
			fn.layers = append(fn.layers, p.layer(f.bytes()))
		case functionOpset:
			fn.opset = max(fn.opset, parseOpset(f.bytes()))
		case functionDefault:
			fn.defaults = append(fn.defaults, p.attribute(f.bytes()))
		}
	}
	return id, fn
}

func (p *parser) layer(message []byte) *layer {
	if p.layers++; p.layers > maxLayers {
		refuse("the file has over %d layers", maxLayers)
	}
	n := &layer{}
	for f := range fields(message) {
		switch p.count(); f.number {
		case nodeInput:
			n.inputs = append(n.inputs, f.text())
		case nodeOutput:
			n.outputs = append(n.outputs, f.text())
		case nodeName:
			n.name = f.text()
		case nodeOp:
			n.op = f.text()
		case nodeDomain:
			n.domain = standardDomain(f.text())
		case nodeOverload:
			n.overload = f.text()
		case nodeAttribute:
			n.attributes = append(n.attributes, p.attribute(f.bytes()))
		}
	}
	for _, output := range n.outputs {
		n.name = cmp.Or(n.name, output)
	}
	return n
}

func (p *parser) attribute(message []byte) *attribute {
	a := &attribute{}
	for f := range fields(message) {
		switch p.count(); f.number {
		case attributeName:
			a.name = f.text()
		case attributeType:
			a.form = form(f.integer())
		case attributeReference:
			a.reference = f.text()
		case attributeFloat, attributeFloats:
			for bits := range f.repeated(protowire.Fixed32Type) {
				p.count()
				a.numbers = append(a.numbers, float64(math.Float32frombits(uint32(bits))))
			}
		case attributeInt, attributeInts:
			for bits := range f.repeated(protowire.VarintType) {
				p.count()
				a.numbers = append(a.numbers, float64(int64(bits)))
			}
		case attributeText, attributeTexts:
			a.texts = append(a.texts, f.text())
		case attributeTensor:
			a.tensor = p.tensor(f.bytes())
		case attributeGraph:
			a.graph = p.graph(f.bytes())
		}
	}
	return a
}

// child returns the last field of a number, as a message.
func child(message []byte, number protowire.Number) (found []byte, ok bool) {
	for f := range fields(message) {
		if f.number == number {
			found, ok = f.bytes(), true
		}
	}
	return found, ok
}

func (p *parser) port(message []byte) port {
	name, _ := child(message, infoName)
	message, _ = child(message, infoType)
	message, _ = child(message, typeTensor)
	in := port{name: string(name)}
	for f := range fields(message) {
		if f.number == typeElement {
			in.kind = kind(f.integer())
		}
	}
	message, in.shaped = child(message, typeShape)
	for axis := range fields(message) {
		if p.count(); axis.number != shapeAxis {
			continue
		}
		size := open
		for f := range fields(axis.bytes()) {
			if f.number == axisSize && f.integer() > 0 {
				size = f.integer()
			}
		}
		in.shape = append(in.shape, size)
	}
	return in
}
