package torch

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
)

// A checkpoint of one layer has about 2 KB of pickle, 600 opcodes and 2 BUILDs.
// The rest is room for an optimiser's state and a history of losses.
const (
	maxPickleBytes = 1 << 20
	maxOpcodes     = 200_000
	maxMarks       = 50_000    // each allocates a stack
	maxCopies      = 4_000_000 // BUILDs times opcodes, since each can copy a whole dictionary
)

const (
	opStop   = '.'
	opGlobal = 'c'
	opBuild  = 'b'
	opMark   = '('
	opFrame  = 0x95

	// opsWithoutArgument work on the stack alone.
	opsWithoutArgument = "().01NQR]abestu}\x81\x85\x86\x87\x88\x89\x8f\x90\x91\x92\x93\x94"
)

var (
	// fixedArgument gives the bytes that follow an opcode.
	fixedArgument = map[byte]int{'K': 1, 'h': 1, 'q': 1, 0x80: 1, 'M': 2, 'J': 4, 'j': 4, 'r': 4, 'G': 8, opFrame: 8}
	// countedArgument gives the bytes of the length that follows an opcode.
	countedArgument = map[byte]int{'C': 1, 'U': 1, 0x8a: 1, 0x8c: 1, 'B': 4, 'T': 4, 'X': 4, 0x96: 8}

	errPickleCut = errors.New("the checkpoint is truncated, or its description is past the limit of 1 MiB")
)

// screen splits the first pickle off data. The unpickler allocates whatever
// length a pickle claims, so it is given only what has passed here: the opcodes
// that torch.save writes, with their arguments all present, and no frames.
func screen(data []byte) (pickle, rest []byte, err error) {
	builds, marks := 0, 0
	for count := range maxOpcodes {
		size, err := instructionSize(data)
		if err != nil {
			return nil, nil, err
		}
		op := data[0]
		if op != opFrame {
			pickle = append(pickle, data[:size]...)
		}
		data = data[size:]
		switch op {
		case opStop:
			return pickle, data, nil
		case opBuild:
			builds++
		case opMark:
			marks++
		}
		if marks > maxMarks || builds*count > maxCopies {
			return nil, nil, errors.New("the checkpoint's pickle instructions make too many Python objects; save only args and state_dict")
		}
	}
	return nil, nil, fmt.Errorf("the checkpoint is past the limit of %d pickle instructions", maxOpcodes)
}

func instructionSize(data []byte) (int, error) {
	if len(data) == 0 {
		return 0, errPickleCut
	}
	op, size := data[0], int64(1)
	switch {
	case strings.IndexByte(opsWithoutArgument, op) >= 0:
	case fixedArgument[op] > 0:
		size += int64(fixedArgument[op])
	case countedArgument[op] > 0:
		var length [8]byte
		copy(length[:countedArgument[op]], data[1:])
		size += int64(countedArgument[op]) + int64(min(binary.LittleEndian.Uint64(length[:]), maxPickleBytes))
	case op == opGlobal:
		for range 2 { // the module's line, then the name's
			end := bytes.IndexByte(data[size:], '\n')
			if end < 0 {
				return 0, errPickleCut
			}
			size += int64(end) + 1
		}
	default:
		return 0, fmt.Errorf("the checkpoint is damaged, or holds more than tensors and settings (pickle opcode %#02x)", op)
	}
	if size > int64(len(data)) {
		return 0, errPickleCut
	}
	return int(size), nil
}
