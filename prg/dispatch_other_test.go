//go:build !amd64 || purego

package prg

func paths(yield func(string) bool) { yield("portable") }
