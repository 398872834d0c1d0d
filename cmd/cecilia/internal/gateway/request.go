package gateway

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/cecilia-mpc/cecilia/rkn/scan"
)

const (
	inputName = "sequences"
	// maxListed bounds a request's inputs, outputs and parameters.
	maxListed   = 64
	requestForm = `{"inputs": [{"name": "sequences", "datatype": "BYTES", "shape": [N], "data": [N strings]}]}`
)

// clientParameters are those that the protocol's common clients send unasked.
var clientParameters = []string{"binary_data_output", "content_type", "headers", "priority", "timeout"}

// inferRequest is a request for inference, checked as far as it can be without the model.
type inferRequest struct {
	id        *string
	sequences []string
	options   scan.Options
	outputs   []string // none for all
	warnings  []string
}

// wireRequest is the protocol's request.
type wireRequest struct {
	ID         *string                    `json:"id"`
	Parameters map[string]json.RawMessage `json:"parameters"`
	Inputs     shortList[wireInput]       `json:"inputs"`
	Outputs    shortList[tensorHead]      `json:"outputs"`
}

type wireInput struct {
	Name     string           `json:"name"`
	Datatype string           `json:"datatype"`
	Shape    shortList[int64] `json:"shape"`
	Data     json.RawMessage  `json:"data"`
}

// shortList is counted before it is decoded, since two bytes of JSON can make a large element.
type shortList[T any] []T

type nothing struct{}

func (*nothing) UnmarshalJSON([]byte) error { return nil }

func (l *shortList[T]) UnmarshalJSON(text []byte) error {
	var count []nothing
	if err := json.Unmarshal(text, &count); err != nil {
		return err
	}
	if len(count) > maxListed {
		return badInputf("a list of inputs, outputs or dimensions has over %d entries", maxListed)
	}
	return json.Unmarshal(text, (*[]T)(l))
}

func parseInferRequest(body []byte) (inferRequest, error) {
	var wire wireRequest
	if err := json.Unmarshal(bytes.TrimPrefix(body, []byte("\ufeff")), &wire); err != nil {
		return inferRequest{}, explainJSON(err)
	}
	request := inferRequest{id: wire.ID}
	if len(wire.Inputs) != 1 {
		return request, badInputf("the request has %d inputs, expected one: %s", len(wire.Inputs), requestForm)
	}
	for _, output := range wire.Outputs {
		request.outputs = append(request.outputs, output.Name)
	}
	var err error
	if request.sequences, err = wire.Inputs[0].sequences(); err != nil {
		return request, err
	}
	return request, request.setParameters(wire.Parameters)
}

// explainJSON speaks of the request's fields, and not of Go's types.
func explainJSON(err error) error {
	if wrong, is := errors.AsType[*json.UnmarshalTypeError](err); is && wrong.Field != "" {
		return badInputf("the request's field %s has the wrong type (%.40s); the form is %s", wrong.Field, wrong.Value, requestForm)
	}
	if syntax, is := errors.AsType[*json.SyntaxError](err); is {
		return badInputf("the request is not JSON: at byte %d, %v; the form is %s", syntax.Offset, err, requestForm)
	}
	if isRefusal(err) {
		return err
	}
	return badInputf("the request is not a JSON object; the form is %s", requestForm)
}

func (input wireInput) sequences() ([]string, error) {
	switch {
	case input.Name != inputName:
		return nil, badInputf("the input is called %.40q, expected %q", input.Name, inputName)
	case input.Datatype != typeBytes:
		return nil, badInputf("the input's datatype is %.40q, expected %q", input.Datatype, typeBytes)
	}
	sequences, err := flatten(input.Data)
	if err != nil {
		return nil, err
	}
	// Clients that batch add a dimension of 1.
	long := slices.DeleteFunc(slices.Clone(input.Shape), func(size int64) bool { return size == 1 })
	if n := int64(len(sequences)); len(input.Shape) == 0 || !slices.Equal(long, []int64{n}) && (n != 1 || len(long) > 0) {
		return nil, badInputf("the input's shape is %v and its data has %d sequences; expected the shape [%d]", input.Shape, n, n)
	}
	return sequences, nil
}

// flatten returns the strings of a list, which may be nested, in row-major order.
func flatten(data json.RawMessage) (sequences []string, err error) {
	if !bytes.HasPrefix(data, []byte("[")) {
		return nil, badInputf("the input's data is not a list; the form is %s", requestForm)
	}
	for tokens := json.NewDecoder(bytes.NewReader(data)); tokens.InputOffset() < int64(len(data)); {
		token, err := tokens.Token()
		if text, isString := token.(string); isString {
			sequences = append(sequences, text)
		} else if err != nil || token != json.Delim('[') && token != json.Delim(']') {
			return nil, badInputf("sequence %d is not a string", len(sequences)+1)
		}
		if len(sequences) > maxScores {
			return nil, tooLargef("the request has over the gateway's limit of %d sequences; send it in parts", maxScores)
		}
	}
	if len(sequences) == 0 {
		return nil, badInputf("the input has no sequence")
	}
	return sequences, nil
}

func (r *inferRequest) setParameters(parameters map[string]json.RawMessage) error {
	if len(parameters) > maxListed {
		return badInputf("the request has over %d parameters", maxListed)
	}
	for _, name := range slices.Sorted(maps.Keys(parameters)) {
		switch value := parameters[name]; name {
		case "window", "step":
			var number *float64 // so that 24.0 will do
			if json.Unmarshal(value, &number) != nil || number != nil && (*number < 1 || *number != float64(int32(*number))) {
				return badInputf("the parameter %s is %.40s, expected a whole number from 1", name, value)
			}
			if number != nil && name == "window" {
				r.options.Window = int(*number)
			} else if number != nil {
				r.options.Step = int(*number)
			}
		case "strand":
			if json.Unmarshal(value, &r.options.Strand) != nil {
				return badInputf(`the parameter strand is %.40s, expected "forward" or "both"`, value)
			}
		default:
			if !slices.Contains(clientParameters, name) {
				r.warnings = append(r.warnings, fmt.Sprintf("the parameter %.40q was ignored; the parameters are window, step and strand", name))
			}
		}
	}
	return asBadInput(r.options.Validate())
}
