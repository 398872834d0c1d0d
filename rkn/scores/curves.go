package scores

import "math"

// Curve is how well one class is told from the rest, at every threshold.
type Curve struct {
	Class                   int
	AUROC, AveragePrecision float64
	// Points has an entry for each distinct score, from the highest down.
	Points []Point
}

// Point is what comes of calling all sequences at or above some score positive.
type Point struct {
	FalsePositiveRate, Recall, Precision float64
}

// Curves returns the curves behind [Evaluate]: that of class 1 for one score a
// sequence, and otherwise one for each class that occurs.
func Curves(scores [][]float64, classes []int) ([]Curve, error) {
	present, err := presentClasses(scores, classes)
	if err != nil {
		return nil, err
	}
	var curves []Curve
	for class, counts := range classCurves(scores, classes, present) {
		c := Curve{Class: class, AUROC: counts.area(math.Inf(1)), AveragePrecision: counts.averagePrecision()}
		all := counts[len(counts)-1]
		for _, at := range counts[1:] {
			c.Points = append(c.Points, Point{at.negatives / all.negatives, at.positives / all.positives, at.positives / (at.positives + at.negatives)})
		}
		curves = append(curves, c)
	}
	return curves, nil
}
