package onnx

import (
	"errors"
	"math"
	"slices"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
)

// errOnSecret is how an operator says that it can only be computed on constants.
var errOnSecret = errors.New("it is not supported on values that depend on the input")

// reach is what an operator can work on.
type reach int

const (
	anything  reach = iota
	knownOnly       // constants, and if it works on each entry alone, coded values
	wholeOnly       // those, and secrets that are whole numbers
	shapeOnly       // anything, of which it reads only the shape
	firstOnly       // anything, and of inputs after the first it reads only the kind
)

// operator says how to lower one of ONNX's. Either one or several is set.
type operator struct {
	inputs    int // at most
	reach     reach
	entrywise bool
	one       func(*call) *value
	several   func(*call) []*value
}

const many = math.MaxInt

func tensorOp(inputs int, f func(*call) *value) operator { return operator{inputs: inputs, one: f} }

func entryOp(inputs int, f func(*call) *value) operator {
	return operator{inputs: inputs, one: f, entrywise: true}
}

func (op operator) within(r reach) operator {
	op.reach = r
	return op
}

func (op operator) resultVaries(inputs []*value) bool {
	if op.reach == firstOnly {
		inputs = inputs[:min(1, len(inputs))]
	}
	return op.reach != shapeOnly && slices.ContainsFunc(inputs, (*value).varies)
}

// apply returns the results, or nil if an input is lost.
func (op operator) apply(c *call) []*value {
	if len(c.inputs) > op.inputs {
		refuse("it has %d inputs, and takes at most %d", len(c.inputs), op.inputs)
	}
	if slices.ContainsFunc(c.inputs, (*value).isLost) {
		op.checkReach(c)
		return nil
	}
	c.accept("consumed_inputs") // a hint about memory, in the first opsets
	var results []*value
	switch {
	case op.several != nil:
		results = op.several(c)
	case op.entrywise && op.reach != anything && c.codedAgainstTensor() >= 0:
		results = []*value{c.onAllPairs(op.lowerOne)}
	case op.entrywise:
		results = []*value{c.onTables(op.lowerOne)}
	default:
		results = []*value{op.lowerOne(c)}
	}
	c.refuseUnread()
	return results
}

func (op operator) checkReach(c *call) {
	mayBeFractional := func(v *value) bool { return v != nil && !v.isWhole() }
	if slices.ContainsFunc(c.inputs, (*value).varies) && (op.reach == knownOnly || op.reach == wholeOnly && slices.ContainsFunc(c.inputs, mayBeFractional)) {
		check(errOnSecret)
	}
}

// lowerOne rounds arithmetic on constants as the file's types would, since a size may hang on it.
func (op operator) lowerOne(c *call) *value {
	op.checkReach(c)
	result := op.one(c)
	if op.entrywise && result.isKnown() {
		return c.compute(result.kind, func(x []float64) float64 { return result.kind.round(x[0]) }, result)
	}
	return result
}

// operators has every supported operator but If and Loop. docs/onnx.md follows it.
var operators = map[string]operator{
	"Conv":                  tensorOp(3, conv),
	"ConvTranspose":         tensorOp(3, convTranspose),
	"Gemm":                  tensorOp(3, gemm),
	"MatMul":                tensorOp(2, func(c *call) *value { return c.matMul(c.ranked(0, 1), c.ranked(1, 1)) }),
	"Einsum":                tensorOp(2, einsum),
	"BatchNormalization":    tensorOp(5, batchNormalization),
	"LayerNormalization":    {inputs: 3, several: layerNormalization},
	"RMSNormalization":      tensorOp(2, rmsNormalization),
	"InstanceNormalization": tensorOp(3, instanceNormalization),
	"LSTM":                  {inputs: 8, several: recurrent(graph.LSTM)},
	"GRU":                   {inputs: 6, several: recurrent(graph.GRU)},
	"RNN":                   {inputs: 6, several: recurrent(graph.RNN)},

	"MaxPool":           tensorOp(1, maxPool),
	"AveragePool":       tensorOp(1, averagePool),
	"GlobalMaxPool":     tensorOp(1, globalPool(graph.MaxPool)),
	"GlobalAveragePool": tensorOp(1, globalPool(graph.MeanPool)),
	"ReduceMax":         reduction(pooled(graph.MaxPool)),
	"ReduceSum":         reduction(reduceSum),
	"ReduceMean":        reduction(reduceMean),
	"ReduceMin":         reduction(reduceMin),
	"ReduceL1":          reduction(reduceL1),
	"ReduceSumSquare":   reduction(reduceSumSquare),
	"ReduceLogSumExp":   reduction(reduceLogSumExp),
	"ReduceProd":        reduction(reduceProd).within(knownOnly),
	"ReduceL2":          reduction(reduceL2).within(knownOnly),
	"CumSum":            tensorOp(2, cumSum),
	"Softmax":           alongAxis((*builder).softmax),
	"LogSoftmax":        alongAxis((*builder).logSoftmax),
	"ArgMax":            tensorOp(1, argExtreme(1)),
	"ArgMin":            tensorOp(1, argExtreme(-1)),

	"Add":         pairOp(binaryStep(graph.Add)),
	"Sub":         pairOp(binaryStep(graph.Sub)),
	"Mul":         pairOp(binaryStep(graph.Mul)),
	"Div":         pairOp((*builder).divide),
	"Pow":         pairOp((*builder).power),
	"Sum":         entryOp(many, chain(binaryStep(graph.Add))),
	"Max":         entryOp(many, chain(binaryStep(graph.Max))),
	"Min":         entryOp(many, chain((*builder).minimum)),
	"Mean":        entryOp(many, mean),
	"Neg":         entryOp(1, func(c *call) *value { return c.negate(c.input(0)) }),
	"Abs":         entryOp(1, func(c *call) *value { return c.abs(c.input(0)) }),
	"Relu":        unaryStep(graph.ReLU),
	"Sigmoid":     unaryStep(graph.Sigmoid),
	"Tanh":        unaryStep(graph.Tanh),
	"Exp":         unaryStep(graph.Exp),
	"Reciprocal":  unaryStep(graph.Reciprocal),
	"LeakyRelu":   entryOp(1, leakyRelu),
	"PRelu":       entryOp(2, pRelu),
	"Clip":        entryOp(3, clip),
	"Elu":         entryOp(1, elu),
	"Selu":        entryOp(1, selu),
	"Celu":        entryOp(1, celu),
	"HardSigmoid": entryOp(1, hardSigmoid),
	"HardSwish":   entryOp(1, hardSwish),
	"Swish":       entryOp(1, swish),
	"Softplus":    entryOp(1, softplus),
	"Mish":        entryOp(1, mish),
	"Gelu":        entryOp(1, gelu),
	"Erf":         entryOp(1, func(c *call) *value { return c.erf(c.input(0)) }),
	"Erfc":        entryOp(1, func(c *call) *value { return c.affine(c.erf(c.input(0)), -1, 1) }), // tf2onnx writes it, though ONNX has none
	"Softsign":    entryOp(1, softsign),

	"Not":            entryOp(1, func(c *call) *value { return c.affine(c.input(0), -1, 1) }),
	"And":            pairOp(binaryStep(graph.Mul)),
	"Or":             pairOp(binaryStep(graph.Max)),
	"Xor":            comparison(1, 0, 1),
	"Equal":          comparison(0, 1, 0),
	"Less":           comparison(1, 0, 0),
	"LessOrEqual":    comparison(1, 1, 0),
	"Greater":        comparison(0, 0, 1),
	"GreaterOrEqual": comparison(0, 1, 1),
	"IsNaN":          entryOp(1, isNaN),
	"Where":          entryOp(3, where),
	"Cast":           entryOp(1, cast),
	"CastLike":       tensorOp(2, castLike).within(firstOnly),
	"Mod":            entryOp(2, mod).within(knownOnly),
	"Floor":          formula(math.Floor),
	"Ceil":           formula(math.Ceil),
	"Round":          formula(math.RoundToEven),
	"Sign":           formula(func(x float64) float64 { return truth(x > 0) - truth(x < 0) }),
	"Sqrt":           formula(math.Sqrt),
	"Log":            formula(math.Log),
	"Sin":            formula(math.Sin),
	"Cos":            formula(math.Cos),

	"Identity":        tensorOp(1, func(c *call) *value { return c.input(0) }),
	"Dropout":         {inputs: 3, several: dropout},
	"Reshape":         tensorOp(2, reshape),
	"Flatten":         tensorOp(1, flatten),
	"Squeeze":         tensorOp(2, squeeze),
	"Unsqueeze":       tensorOp(2, unsqueeze),
	"Transpose":       tensorOp(1, transpose),
	"Expand":          tensorOp(2, expand),
	"Tile":            tensorOp(2, tile),
	"Slice":           tensorOp(5, slice),
	"Split":           {inputs: 2, several: split},
	"Concat":          tensorOp(many, concat),
	"Pad":             tensorOp(4, pad),
	"Gather":          tensorOp(2, gather),
	"GatherElements":  tensorOp(2, gatherElements),
	"ScatterElements": tensorOp(3, scatterElements).within(knownOnly),
	"TopK":            {inputs: 2, several: topK, reach: wholeOnly},
	"GatherND":        tensorOp(2, gatherND),
	"Resize":          tensorOp(4, resize),
	"ReverseSequence": tensorOp(2, reverseSequence),
	"Trilu":           tensorOp(2, trilu),
	"OneHot":          tensorOp(3, oneHot),

	"Constant":        tensorOp(0, literal),
	"ConstantOfShape": tensorOp(1, constantOfShape).within(knownOnly),
	"Range":           tensorOp(3, numberRange).within(knownOnly),
	"Shape":           tensorOp(1, shapeOf).within(shapeOnly),
	"Size":            tensorOp(1, sizeOf).within(shapeOnly),
}
