package main

import "fmt"

// size formats a number of bytes in decimal units.
func size(bytes int64) string {
	value := float64(bytes)
	for _, unit := range []string{"kB", "MB", "GB", "TB"} {
		if value /= 1000; value < 1000 {
			return fmt.Sprintf("%.2f %s", value, unit)
		}
	}
	return fmt.Sprintf("%.0f TB", value)
}
