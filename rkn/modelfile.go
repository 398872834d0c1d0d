package rkn

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"

	"github.com/cecilia-mpc/cecilia/rkn/atomicfile"
	"github.com/cecilia-mpc/cecilia/rkn/internal/residue"
	"github.com/cecilia-mpc/cecilia/rkn/internal/safetensors"
	"github.com/cecilia-mpc/cecilia/rkn/internal/torch"
)

const (
	fileFormat = "cecilia-rkn"
	// A model gets the lowest version that can hold it. Version 2 adds class names:
	// a reader that passed over the names 1 and 2 would report classes 0 and 1.
	plainVersion = "1"
	namedVersion = "2"
)

var fileTensors = tensorNames{anchors: "anchors", embedding: "embedding", weight: "weight", bias: "bias"}

// ReadModel reads and validates a model file, and scales its anchors to unit length.
func ReadModel(path string) (*Model, error) {
	return readModelFile(path, decodeModel)
}

// ParseModel is ReadModel for a file that is already in memory, such as an embedded one.
func ParseModel(data []byte) (*Model, error) {
	return decodeModel(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))))
}

func readModelFile(path string, decode func(*io.SectionReader) (*Model, error)) (*Model, error) {
	// Look before opening, since opening a named pipe would wait for a writer.
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", path, errors.Unwrap(err))
	case !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s: a model must be a regular file, not a folder or a pipe", path)
	case info.Size() == 0:
		return nil, fmt.Errorf("%s: the file is empty", path)
	case info.Size() > maxModelBytes:
		return nil, fmt.Errorf("%s: the file has %d bytes, past the limit of 1 GiB for a model", path, info.Size())
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	m, err := decode(io.NewSectionReader(file, 0, info.Size()))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}

func decodeModel(data *io.SectionReader) (*Model, error) {
	if torch.Is(data) {
		return nil, errors.New("this is a PyTorch checkpoint, not a model file; import it first")
	}
	file, err := safetensors.Open(data)
	if err != nil {
		return nil, err
	}
	shape, err := parseMetadata(file.Metadata)
	if err != nil {
		return nil, err
	}
	return assemble(file, fileTensors, shape)
}

func parseMetadata(metadata map[string]string) (Shape, error) {
	if format := metadata["format"]; format != fileFormat {
		return Shape{}, fmt.Errorf("not a cecilia model: the metadata's format is %.40q, expected %q", format, fileFormat)
	}
	shape := Shape{Alphabet: metadata["alphabet"], Pooling: Pooling(metadata["pooling"])}
	switch version := metadata["version"]; version {
	case plainVersion:
	case namedVersion:
		if json.Unmarshal([]byte(metadata["class_names"]), &shape.ClassNames) != nil || len(shape.ClassNames) == 0 {
			return Shape{}, fmt.Errorf("the model file's version is %q, which needs class_names, a list of strings in JSON", version)
		}
	default:
		return Shape{}, fmt.Errorf("the model file's version is %.40q, and this program reads versions %s and %s", version, plainVersion, namedVersion)
	}
	// The alphabet's length bounds the embedding, so it is checked first.
	if _, err := residue.NewAlphabet(shape.Alphabet); err != nil {
		return Shape{}, err
	}
	for _, setting := range shape.numericSettings() {
		written, ok := metadata[setting.key]
		if !ok {
			return Shape{}, fmt.Errorf("the metadata has no %s", setting.key)
		}
		value, err := strconv.ParseFloat(written, 64)
		if err != nil {
			return Shape{}, fmt.Errorf("%s is %.40q, expected a decimal number", setting.key, written)
		}
		*setting.value = value
	}
	return shape, nil
}

type numericSetting struct {
	key   string
	value *float64
}

func (s *Shape) numericSettings() []numericSetting {
	return []numericSetting{{"sigma", &s.Sigma}, {"lambda", &s.Lambda}, {"epsilon", &s.Epsilon}}
}

// WriteFile writes a valid model to path in float64, readable by its owner
// only. A failure leaves any earlier file there as it was.
func (m *Model) WriteFile(path string) error {
	if err := m.Validate(); err != nil {
		return err
	}
	metadata := map[string]string{
		"format": fileFormat, "version": plainVersion,
		"alphabet": m.Shape.Alphabet, "pooling": string(m.Shape.Pooling),
	}
	for _, setting := range m.Shape.numericSettings() {
		metadata[setting.key] = strconv.FormatFloat(*setting.value, 'f', -1, 64)
	}
	if len(m.Shape.ClassNames) > 0 {
		names, _ := json.Marshal(m.Shape.ClassNames) // strings always encode
		metadata["version"], metadata["class_names"] = namedVersion, string(names)
	}
	var tensors []safetensors.Tensor
	for _, t := range m.tensors(fileTensors) {
		tensors = append(tensors, safetensors.Tensor{Name: t.name, Dims: t.dims, Values: *t.values})
	}
	return atomicfile.Write(path, 0o600, func(w io.Writer) error {
		return safetensors.Write(w, metadata, tensors, maxModelBytes)
	})
}
