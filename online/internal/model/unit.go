package model

import "math"

// Coarse is a [Spec] whose unit counts as several residues. The unit of any other is one.
type Coarse interface {
	UnitResidues() int
}

// Unit converts between a model's units, which shelves, claims and batches count, and the
// residues in which members ask, are limited and are told. The zero value is one residue.
type Unit struct{ residues int64 }

// UnitOf returns the unit of a model.
func UnitOf(spec Spec) Unit {
	if coarse, is := spec.(Coarse); is {
		return Unit{int64(coarse.UnitResidues())}
	}
	return Unit{}
}

func (u Unit) size() int64 { return max(1, u.residues) }

// Residues returns what this many units count as, or the largest number if that is more.
func (u Unit) Residues(units int64) int64 {
	if units > math.MaxInt64/u.size() {
		return math.MaxInt64
	}
	return units * u.size()
}

// Covering returns the fewest units that hold this many residues.
func (u Unit) Covering(residues int64) int64 {
	units := residues / u.size()
	if residues%u.size() > 0 {
		units++
	}
	return units
}

// PerResidue returns a residue's part of what a unit takes.
func (u Unit) PerResidue(amount int64) int64 { return amount / u.size() }
