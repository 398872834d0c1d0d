package primitives

// RawShare returns a proxy's share as it holds it, which is part of its view.
func RawShare(v Vector) []uint64 { return v.w }
