package ring

// Add sets dst = a + b. dst may be a or b.
func Add[W Word](dst, a, b []W) {
	for i := addFast(dst, a, b); i < len(dst); i++ {
		dst[i] = a[i] + b[i]
	}
}

// Sub sets dst = a − b. dst may be a or b.
func Sub[W Word](dst, a, b []W) {
	for i := subFast(dst, a, b); i < len(dst); i++ {
		dst[i] = a[i] - b[i]
	}
}

// MulAdd adds a ⊙ b to dst.
func MulAdd[W Word](dst, a, b []W) {
	for i := mulAddFast(dst, a, b); i < len(dst); i++ {
		dst[i] += a[i] * b[i]
	}
}
