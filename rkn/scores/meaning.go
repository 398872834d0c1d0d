package scores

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
