package primitives

// Cost is what a primitive takes, as it declares beside its code.
type Cost struct {
	Name   string
	Rounds int // the longest chain of messages
	Bytes  int // sent among the three parties
	Stock  int // bytes stored by the proxies together
}

// then is the cost of c and of others after it.
func (c Cost) then(others ...Cost) Cost {
	for _, o := range others {
		c.Rounds, c.Bytes, c.Stock = c.Rounds+o.Rounds, c.Bytes+o.Bytes, c.Stock+o.Stock
	}
	return c
}

// Costs returns the cost of each primitive, on vectors of n > 0 entries and on
// n×n matrices. DP is one product of that length. INVSQRT is for a Gram matrix
// with 48 fractional bits and ε = 0.01.
func Costs(n int) []Cost {
	if n < 1 {
		return nil
	}
	named := func(name string, c Cost) Cost {
		c.Name = name
		return c
	}
	return []Cost{
		named("ADD", addCost(n)),
		named("Truncation", truncateCost(n)),
		named("MUL", mulCost(n)),
		named("MUL, up to 2^30 units", shortMulCost(n)),
		named("DP", dotCost(n)),
		named("Matrix product", matMulCost(n)),
		named("MUX", muxCost(n)),
		named("MSB", msbCost[uint64](n)),
		named("MSB, up to 2^30 units", msbCost[uint32](n)),
		named("CMP", msbCost[uint64](n)),
		named("MOC", mocCost(n)),
		named("EXP", expCost(n)),
		named("INVSQRT (helper)", eigenCost(n)),
		named("INVSQRT (private)", newtonCost(n, 0.01, 100)),
		named("EXP in one round", expNarrowCost(n)),
		named("ReLU or maximum", reluCost[uint64](n)),
		named("ReLU or maximum, up to 2^30 units", reluCost[uint32](n)),
		named("Maximum in a scan", selectCost(n)),
		named("One-hot of 22 choices", oneHotCost(n, 22)),
		named("Logistic function", logisticCost(n)),
	}
}
