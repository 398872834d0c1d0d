package scores

import "gonum.org/v1/gonum/floats"

// Meaning says what a model's scores are.
type Meaning string

const (
	// Logits become probabilities by the logistic function, or for several by softmax. An RKN's scores are logits.
	Logits Meaning = "logits"
	// Probabilities are that of class 1, or for several that of each class.
	Probabilities Meaning = "probabilities"
	// Values say nothing of classes.
	Values Meaning = "values"
)

// Predict is the function [Predict] for scores of this meaning. Probabilities are taken as they are.
// Values have no class, and are treated as logits.
func (m Meaning) Predict(scores []float64) (class int, probability float64) {
	switch {
	case m != Probabilities:
		return Predict(scores)
	case len(scores) > 1:
		class = floats.MaxIdx(scores)
		return class, scores[class]
	case scores[0] > 0.5:
		class = 1
	}
	return class, scores[0]
}
