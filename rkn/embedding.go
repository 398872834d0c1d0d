package rkn

// OneHot returns the (letters+1)×letters embedding in which each letter has an
// axis of its own, and an unknown letter is their mean.
func OneHot(alphabet string) []float64 {
	letters := len(alphabet)
	embedding := make([]float64, (letters+1)*letters)
	for n := range letters {
		embedding[n] = 1 / float64(letters)
		embedding[(n+1)*letters+n] = 1
	}
	return embedding
}
