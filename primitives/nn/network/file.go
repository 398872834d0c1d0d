package network

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"

	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/graph"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/onnx"
	"github.com/cecilia-mpc/cecilia/primitives/nn/internal/program"
)

// A model file is the magic, one line of JSON, each node's weights and then its bias as
// little-endian float64s, and the SHA-256 digest of all that.
const magic = "cecilia-network\n"

const maxFileBytes = 8*graph.MaxWeights + 4<<20

// header is the line of JSON. The spec has the version.
type header struct {
	Spec     json.RawMessage  `json:"spec"`
	Names    []string         `json:"names"`
	Accuracy program.Accuracy `json:"accuracy"`
}

// ErrNotImported is wrapped by the error for an ONNX file where a model file is needed.
var ErrNotImported = errors.New("this is an ONNX file, which must be imported first")

// ErrOtherKind is wrapped by the error for a file that is neither a network's model file nor ONNX.
var ErrOtherKind = errors.New("this is not a network's model file")

// WriteTo writes a model file, which holds the secret weights.
func (m *Model) WriteTo(w io.Writer) (int64, error) {
	spec, err := m.Spec(false).MarshalJSON()
	if err != nil {
		return 0, err
	}
	h := header{Spec: spec, Accuracy: m.accuracy}
	for _, n := range m.program.Nodes {
		h.Names = append(h.Names, n.Name)
	}
	line, err := json.Marshal(h)
	if err != nil {
		return 0, err
	}
	data := fmt.Appendf(make([]byte, 0, len(magic)+len(line)+1+8*m.program.ShareWords()+sha256.Size), "%s%s\n", magic, line)
	for _, n := range m.program.Nodes {
		for _, secret := range []graph.Secret{n.Weights, n.Bias} {
			for _, v := range secret {
				data = binary.LittleEndian.AppendUint64(data, math.Float64bits(v))
			}
		}
	}
	digest := sha256.Sum256(data)
	return bytes.NewReader(append(data, digest[:]...)).WriteTo(w)
}

// Read reads a model file.
func Read(path string) (*Model, error) {
	data, err := readFile(path)
	var m *Model
	if err == nil {
		m, err = Parse(data)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}

// readFile reads only the start of a file of another kind.
func readFile(path string) ([]byte, error) {
	// Look before opening, since opening a named pipe would wait for a writer.
	info, err := os.Stat(path)
	if err != nil {
		return nil, errors.Unwrap(err)
	} else if !info.Mode().IsRegular() {
		return nil, ErrOtherKind
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, errors.Unwrap(err)
	}
	defer file.Close()
	head := make([]byte, min(info.Size(), 512))
	if _, err := file.ReadAt(head, 0); err != nil || !bytes.HasPrefix(head, []byte(magic)) {
		return head, err
	} else if info.Size() > maxFileBytes {
		return nil, fmt.Errorf("the file has %d bytes, past the limit of %d for a network", info.Size(), maxFileBytes)
	}
	data := make([]byte, info.Size())
	_, err = io.ReadFull(file, data)
	return data, err
}

// Parse is Read for a file that is already in memory.
func Parse(data []byte) (*Model, error) {
	body, ours := bytes.CutPrefix(data, []byte(magic))
	if !ours && onnx.Looks(data) {
		return nil, ErrNotImported
	} else if !ours {
		return nil, ErrOtherKind
	}
	end := len(data) - sha256.Size
	if len(body) < sha256.Size || sha256.Sum256(data[:end]) != [sha256.Size]byte(data[end:]) {
		return nil, errors.New("the network's file is cut short or damaged: its checksum does not match")
	}
	var h header
	line, numbers, _ := bytes.Cut(body[:len(body)-sha256.Size], []byte("\n"))
	if json.Unmarshal(line, &h) != nil {
		return nil, errors.New("the network's description is malformed")
	}
	spec, err := ParseSpec(h.Spec)
	if err != nil {
		return nil, err
	}
	prog := spec.public.Program
	if len(numbers) != 8*prog.ShareWords() || len(h.Names) != len(prog.Nodes) {
		return nil, errors.New("the file does not have the weights and names that its graph calls for")
	}
	next := func(n int) graph.Secret {
		values := make(graph.Secret, n)
		for i := range values {
			values[i], numbers = math.Float64frombits(binary.LittleEndian.Uint64(numbers)), numbers[8:]
		}
		return values
	}
	for i := range prog.Nodes {
		n := &prog.Nodes[i]
		weights, bias := prog.SecretSizes(n)
		n.Name, n.Weights, n.Bias = h.Names[i], next(weights), next(bias)
	}
	if err := prog.CheckSecrets(); err != nil {
		return nil, err
	}
	return &Model{options: spec.Options(), program: prog, accuracy: h.Accuracy}, nil
}
