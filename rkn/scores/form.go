package scores

import "slices"

// Form says which columns a table has.
type Form struct {
	// Scores counts the model's scores for a sequence.
	Scores int
	// Meaning says how probability and class follow from them. Values have neither, and the zero value is Logits.
	Meaning Meaning
	// OnlyClass leaves the class alone. It is then the one number in a row's Scores.
	OnlyClass bool
	// ClassNames, if any, stand in the class column in place of numbers.
	ClassNames []string
	// Windows adds start and end, and Strands adds strand.
	Windows, Strands bool
}

func (f Form) columns() []string {
	columns := []string{"id"}
	if f.Windows {
		columns = append(columns, "start", "end")
	}
	if f.Strands {
		columns = append(columns, "strand")
	}
	switch {
	case f.OnlyClass:
		return append(columns, "class")
	case f.Meaning == Values:
		return append(columns, scoreColumns(f.Scores)...)
	}
	return slices.Concat(columns, scoreColumns(f.Scores), []string{"probability", "class"})
}

// Height is the one number by which a row's scores rank. For two classes it is that of
// class 1: its probability, or its logit less that of class 0. Otherwise it is the highest.
func (f Form) Height(scores []float64) float64 {
	switch {
	case len(scores) != 2 || f.Meaning == Values:
		return slices.Max(scores)
	case f.Meaning == Probabilities:
		return scores[1]
	}
	return scores[1] - scores[0]
}

// Row is the result for a sequence, or for a window of one.
type Row struct {
	ID string
	// Start and End count from 1 along the sequence as it is written, and are inclusive.
	Start, End int64
	// Reverse says that the scores are those of the reverse complement.
	Reverse bool
	Scores  []float64
}
