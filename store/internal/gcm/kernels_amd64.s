//go:build !purego

#include "textflag.h"

// A shuffle that reverses the bytes of a block.
DATA reversal<>+0(SB)/8, $0x08090a0b0c0d0e0f
DATA reversal<>+8(SB)/8, $0x0001020304050607
GLOBL reversal<>(SB), RODATA|NOPTR, $16

// The blocks 0 to 4, reversed.
DATA counting<>+16(SB)/8, $1
DATA counting<>+32(SB)/8, $2
DATA counting<>+48(SB)/8, $3
DATA counting<>+64(SB)/8, $4
GLOBL counting<>(SB), RODATA|NOPTR, $80

// The terms x^63 + x^62 + x^57 of POLYVAL's polynomial, once its lower half is divided out.
DATA polynomial<>+0(SB)/8, $0xc200000000000000
GLOBL polynomial<>(SB), RODATA|NOPTR, $16

// func substitute(word uint32) uint32
TEXT ·substitute(SB), NOSPLIT, $0-12
	MOVL             word+0(FP), AX
	VPBROADCASTD     AX, X0
	VAESKEYGENASSIST $0, X0, X0
	VMOVD            X0, AX
	MOVL             AX, ret+8(FP)
	RET

// Z14 holds the next four counters, reversed.
#define START(blocks) \
	VPSHUFB Z13, Z14, blocks;   \
	VPADDD  Z12, Z14, Z14;      \
	VPXORD  Z16, blocks, blocks

#define ROUND(key) \
	VAESENC key, Z0, Z0; \
	VAESENC key, Z1, Z1; \
	VAESENC key, Z2, Z2; \
	VAESENC key, Z3, Z3

#define FINISH(blocks, at) \
	VAESENCLAST Z30, blocks, blocks;    \
	VPXORD      at(SI), blocks, blocks; \
	VMOVDQU32   blocks, at(DI)

// func encryptChunks(dst, src *byte, chunks int, schedule *[60]uint32, counter *block)
TEXT ·encryptChunks(SB), NOSPLIT, $0-40
	MOVQ dst+0(FP), DI
	MOVQ src+8(FP), SI
	MOVQ chunks+16(FP), CX
	MOVQ schedule+24(FP), AX
	MOVQ counter+32(FP), BX

	VBROADCASTI32X4 0(AX), Z16
	VBROADCASTI32X4 16(AX), Z17
	VBROADCASTI32X4 32(AX), Z18
	VBROADCASTI32X4 48(AX), Z19
	VBROADCASTI32X4 64(AX), Z20
	VBROADCASTI32X4 80(AX), Z21
	VBROADCASTI32X4 96(AX), Z22
	VBROADCASTI32X4 112(AX), Z23
	VBROADCASTI32X4 128(AX), Z24
	VBROADCASTI32X4 144(AX), Z25
	VBROADCASTI32X4 160(AX), Z26
	VBROADCASTI32X4 176(AX), Z27
	VBROADCASTI32X4 192(AX), Z28
	VBROADCASTI32X4 208(AX), Z29
	VBROADCASTI32X4 224(AX), Z30

	VBROADCASTI32X4 counting<>+64(SB), Z12
	VBROADCASTI32X4 reversal<>(SB), Z13
	VBROADCASTI32X4 (BX), Z14
	VPSHUFB         Z13, Z14, Z14
	VPADDD          counting<>(SB), Z14, Z14

chunk:
	START(Z0)
	START(Z1)
	START(Z2)
	START(Z3)
	ROUND(Z17)
	ROUND(Z18)
	ROUND(Z19)
	ROUND(Z20)
	ROUND(Z21)
	ROUND(Z22)
	ROUND(Z23)
	ROUND(Z24)
	ROUND(Z25)
	ROUND(Z26)
	ROUND(Z27)
	ROUND(Z28)
	ROUND(Z29)
	FINISH(Z0, 0)
	FINISH(Z1, 64)
	FINISH(Z2, 128)
	FINISH(Z3, 192)
	ADDQ $256, SI
	ADDQ $256, DI
	DECQ CX
	JNZ  chunk
	VZEROUPPER
	RET

#define LOAD(at) \
	VMOVDQU32 at(SI), Z3; \
	VPSHUFB   Z13, Z3, Z3

// Adds the products of Z3's blocks to their low, middle and high parts, Z0 to Z2.
#define MULTIPLY(powers) \
	VPCLMULQDQ $0x00, powers, Z3, Z4; \
	VPCLMULQDQ $0x01, powers, Z3, Z5; \
	VPCLMULQDQ $0x10, powers, Z3, Z6; \
	VPCLMULQDQ $0x11, powers, Z3, Z7; \
	VPXORD     Z4, Z0, Z0;            \
	VPTERNLOGD $0x96, Z5, Z6, Z1;     \
	VPXORD     Z7, Z2, Z2

// Divides a part by x^64, modulo the polynomial, and adds it to the next.
#define REDUCE(part, next) \
	VPCLMULQDQ $0x00, Z12, part, Z4; \
	VPSHUFD    $0x4e, part, part;    \
	VPTERNLOGD $0x96, Z4, part, next

// func hashChunks(sum *block, src *byte, chunks int, powers *chunk)
TEXT ·hashChunks(SB), NOSPLIT, $0-32
	MOVQ sum+0(FP), DI
	MOVQ src+8(FP), SI
	MOVQ chunks+16(FP), CX
	MOVQ powers+24(FP), AX

	VMOVDQU32       0(AX), Z8
	VMOVDQU32       64(AX), Z9
	VMOVDQU32       128(AX), Z10
	VMOVDQU32       192(AX), Z11
	VBROADCASTI32X4 polynomial<>(SB), Z12
	VBROADCASTI32X4 reversal<>(SB), Z13
	VMOVDQU         (DI), X14             // which clears the rest of Z14

chunk:
	VPXOR X0, X0, X0
	VPXOR X1, X1, X1
	VPXOR X2, X2, X2
	LOAD(64)
	MULTIPLY(Z9)
	LOAD(128)
	MULTIPLY(Z10)
	LOAD(192)
	MULTIPLY(Z11)

	// The first blocks come last, since they wait for the sum so far.
	LOAD(0)
	VPXORD Z14, Z3, Z3
	MULTIPLY(Z8)
	REDUCE(Z0, Z1)
	REDUCE(Z1, Z2)

	VEXTRACTI64X4 $1, Z2, Y3
	VPXOR         Y3, Y2, Y2
	VEXTRACTI128  $1, Y2, X3
	VPXOR         X3, X2, X14
	ADDQ          $256, SI
	DECQ          CX
	JNZ           chunk
	VMOVDQU       X14, (DI)
	VZEROUPPER
	RET
