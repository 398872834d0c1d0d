// Command gen writes the assembly of package ring. Run it with go generate in
// that package.
//
// Each kernel is described once, against an [isa], and emitted for AVX2 and
// AVX-512. Kernels branch and index only on lengths and on the proxy's role;
// digits also indexes on whether it dropped a block, which says nothing about
// the blocks that it keeps.
package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// These mirror package ring, which cannot be imported while its assembly is stale.
const (
	lanes = 16
	prime = 67
)

func main() {
	ConstraintExpr("!purego")
	for _, size := range []int{4, 8} {
		elementwise(size)
		topBits(size)
		matMul(size)
		dots(size)
	}
	narrowProduct()
	dealNarrow()
	dealCarries()
	powers()
	selects()
	filter()
	highWords()
	truncate()
	lowWords()
	shortProduct()
	orders()
	merge()
	terms()
	digits()
	blind()
	emitTables()
	Generate()
}

// sized names the kernel for words of size bytes.
func sized(name string, size int) string { return fmt.Sprint(name, 8*size) }

func declare(name, signature string) {
	TEXT(name, 0, "func"+signature)
	Pragma("noescape")
}

// kernel emits a function that runs body at the width the package has chosen.
func kernel(name, signature string, body func(v isa)) {
	declare(name, signature)
	CMPB(NewDataAddr(Symbol{Name: "·useAVX512"}, 0), U8(0))
	JNE(LabelRef("avx512"))
	body(avx2)
	leave()
	Label("avx512")
	body(avx512)
	leave()
}

func leave() {
	VZEROUPPER()
	RET()
}

func integer(name string) reg.Register { return Load(Param(name), GP64()) }

func pointer(name string) Mem { return Mem{Base: integer(name)} }

// stride loads a distance in words as a distance in bytes.
func stride(name string, size int) reg.Register {
	r := integer(name)
	IMUL3Q(U32(size), r, r)
	return r
}

// argument is a parameter where the caller left it.
func argument(name string) Mem {
	p, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return p.Addr
}

// cursor returns a pointer that can move without moving m.
func cursor(m Mem) Mem {
	r := GP64()
	LEAQ(m, r)
	return Mem{Base: r}
}

func advance(bytes int, pointers ...Mem) {
	for _, p := range pointers {
		ADDQ(U32(bytes), p.Base)
	}
}

var labels int

func newLabel(name string) string {
	labels++
	return fmt.Sprint(name, labels)
}

// repeat runs body while left is at least step, and takes step off each time.
func repeat(left reg.Register, step int, body func()) {
	loop, done := newLabel("loop"), newLabel("done")
	SUBQ(U8(step), left)
	JL(LabelRef(done))
	Label(loop)
	body()
	SUBQ(U8(step), left)
	JGE(LabelRef(loop))
	Label(done)
	ADDQ(U8(step), left)
}

// byRole emits body once for each value of the parameter first.
func byRole(body func(first bool)) {
	second, done := newLabel("second"), newLabel("done")
	CMPB(argument("first"), U8(0))
	JE(LabelRef(second))
	body(true)
	JMP(LabelRef(done))
	Label(second)
	body(false)
	Label(done)
}
