package catalog

import (
	"fmt"
	"strconv"
	"strings"
)

// Each push makes an instance of a model, with masks and stock of its own. These
// prefixes, followed by the instance, name all that a store holds of one.
const (
	recordPrefix = "model/"
	sharePrefix  = "share/"
	orderPrefix  = "order/" // an unfinished deal, at the helper
	stockPrefix  = "stock/"
	setUpPrefix  = "setup/"
)

const entryPrefix = "name/"

func nameOf(prefix string, instance uint64) string { return fmt.Sprintf("%s%016x", prefix, instance) }

// StockShelf names the shelf of an instance's stock, in units of input.
func StockShelf(instance uint64) string { return nameOf(stockPrefix, instance) }

// SetUpShelf names the shelf of the one unit that sets an instance up.
func SetUpShelf(instance uint64) string { return nameOf(setUpPrefix, instance) }

// InstanceOf returns the instance that a value or a shelf belongs to, if any.
func InstanceOf(name string) (uint64, bool) {
	for _, prefix := range []string{recordPrefix, sharePrefix, orderPrefix, stockPrefix, setUpPrefix} {
		if digits, found := strings.CutPrefix(name, prefix); found {
			instance, err := strconv.ParseUint(digits, 16, 64)
			return instance, err == nil
		}
	}
	return 0, false
}
