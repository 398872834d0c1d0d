//go:build !amd64 || purego

package ring

func paths(yield func(string) bool) { yield("portable") }
