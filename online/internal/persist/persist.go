// Package persist keeps versioned records among a store's named values.
package persist

import (
	"encoding/json"
	"fmt"
)

const version = 1

// Values is the part of a store that holds no stock.
type Values interface {
	Put(name string, value []byte) error
	Get(name string) ([]byte, error)
	Delete(name string) error
	Names(prefix string) ([]string, error)
}

type versioned[T any] struct {
	Version int `json:"version"`
	Value   T   `json:"value"`
}

// Save stores a record durably.
func Save[T any](values Values, name string, record T) error {
	data, err := json.Marshal(versioned[T]{version, record})
	if err != nil {
		return err
	}
	return values.Put(name, data)
}

// Load reads a record back.
func Load[T any](values Values, name string) (T, error) {
	var stored versioned[T]
	data, err := values.Get(name)
	switch {
	case err != nil:
	case json.Unmarshal(data, &stored) != nil || stored.Version != version:
		err = fmt.Errorf("the stored record %s has format version %d, and this release reads version %d", name, stored.Version, version)
	}
	return stored.Value, err
}
