package torch

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/nlpodyssey/gopickle/types"
)

// dataMakers are the functions, by package, through which ordinary data is pickled.
var dataMakers = map[string][]string{
	"builtins": builtinData, "__builtin__": builtinData,
	"_codecs":     {"encode"},
	"array":       {"array", "_array_reconstructor"},
	"collections": {"defaultdict", "deque"},
	"datetime":    {"date", "datetime", "time", "timedelta", "timezone"},
	"functools":   {"partial"},
	"logging":     {"getLogger"},
	"numpy": {
		"dtype", "scalar", "_reconstruct", "_mareconstruct", "_frombuffer",
		"__randomstate_ctor", "__generator_ctor", "__bit_generator_ctor", "__pyx_unpickle_SeedSequence",
	},
	"re":    {"_compile"},
	"torch": {"device", "_rebuild_tensor_v3"},
}

var builtinData = []string{"set", "frozenset", "bytes", "bytearray", "complex", "range", "xrange", "slice", "getattr"}

// pythonName is a class or function that a checkpoint names. Calling it only
// records the call.
type pythonName struct {
	module, name string
	refusal      *error
}

func (p *pythonName) String() string { return p.module + "." + p.name }

func (p *pythonName) topPackage() string {
	top, _, _ := strings.Cut(p.module, ".")
	return top
}

func (p *pythonName) PyNew(args ...any) (any, error) { return &object{maker: p, args: args}, nil }

// makesData takes a name with a capital for a class, such as a path or an enumeration.
func (p *pythonName) makesData() bool {
	first, _ := utf8.DecodeRuneInString(p.name)
	return unicode.IsUpper(first) && p.topPackage() != "subprocess" || slices.Contains(dataMakers[p.topPackage()], p.name)
}

// Call refuses what does not make data. It could do no harm here, but it might in
// Python, and whoever holds the file should know. Safety does not rest on this.
func (p *pythonName) Call(args ...any) (any, error) {
	if !p.makesData() {
		*p.refusal = fmt.Errorf("the checkpoint calls %.80q, which is not supported: only tensors and data are read, and nothing is run", p)
		return nil, *p.refusal
	}
	return p.PyNew(args...)
}

// object is what a pickle says of a Python object.
type object struct {
	maker *pythonName
	args  []any
	state any
	keyed types.Dict // for a subclass of dict
}

func (o *object) PySetState(state any) error {
	o.state = state
	return nil
}

func (o *object) Set(key, value any) { o.keyed.Set(key, value) }

// Append drops the items of a subclass of list, which no setting is.
func (*object) Append(any) {}

func (o *object) attributes() map[string]any {
	found := entries(&o.keyed)
	if state, ok := o.state.(*types.Dict); ok {
		maps.Copy(found, entries(state))
	}
	return found
}

// madeBy returns value if that function of that package made it, or nil.
func madeBy(value any, topPackage, name string) *object {
	if o, ok := value.(*object); ok && o.maker.topPackage() == topPackage && o.maker.name == name {
		return o
	}
	return nil
}
