//go:build !amd64 || purego

package ring

// There are no kernels, so the portable loops start at 0.

func addFast[W Word](_, _, _ []W) int { return 0 }

func subFast[W Word](_, _, _ []W) int { return 0 }

func mulAddFast[W Word](_, _, _ []W) int { return 0 }

func topBitsFast[W Word]([]uint16, []W, W) int { return 0 }

func highWordsFast(_, _ []uint32, _ uint32, _ Carry) int { return 0 }

func truncateFast(_, _ []uint64, _ uint64, _ uint, _ uint64, _ Carry) int { return 0 }

func narrowProductFast(_ []uint32, _, _ NarrowOperand, _, _ []uint32, _ bool) int { return 0 }

func filterFast(_, _, _ []uint32, _ int, _, _ []uint32, _ uint32) int { return 0 }

func digitsFast(_ []byte, _, _ uint32) (read, written int) { return 0, 0 }

func blindFast(_, _, _ []byte) int { return 0 }

func lowWordsFast([]uint32, []uint64) int { return 0 }

func shortProductFast(_ []uint64, _, _ ShortOperand, _ []uint64, _ uint64) int { return 0 }

func shortOrdersFast([]Order, []uint32, []uint64) int { return 0 }

func longOrdersFast(_ []Order, _ []uint32, _, _ []uint64) int { return 0 }

func mergeFast(_ []Order, _, _ []uint32, _ uint32) int { return 0 }

func termsFast(_ []Order, _, _ []byte, _ uint64) int { return 0 }

func matMulFast[W Word](_, _, _ Matrix[W]) int { return 0 }

func dealNarrowFast(_, _ []uint32, _, _ [2][]uint32) int { return 0 }

func dealCarriesFast(_, _ []uint32, _, _ []uint16) int { return 0 }

func dealPowersFast(_, _ []uint64, _ []uint32) int { return 0 }

func powersFast(_, _ []uint32, _ []uint64, _ []uint32, _ uint32) int { return 0 }

func dealSelectsFast(_, _ []uint64, _ []uint32, _ []uint16) int { return 0 }

func startSelectsFast(_ []Order, _, _, _ []uint32, _ []uint64) int { return 0 }

func subWhereFast(_, _ []uint32, _ []uint16) int { return 0 }
