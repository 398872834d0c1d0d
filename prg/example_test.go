package prg_test

import (
	"bytes"
	"fmt"

	"github.com/cecilia-mpc/cecilia/prg"
)

// Two parties that hold one key get the same masks without talking, whether
// they read in order or jump to an offset.
func Example() {
	const lot, id = 7, 0
	key := prg.NewKey().Derive("masks", lot)

	inOrder := make([]byte, 1000)
	key.Stream(id).Fill(inOrder)

	last := make([]byte, 100)
	key.Fill(last, id, 900)

	fmt.Println(key, bytes.Equal(inOrder[900:], last))
	// Output: prg.Key(secret) true
}
