package online_test

import (
	"context"
	"fmt"
	"log"

	"github.com/cecilia-mpc/cecilia/online"
	mpc "github.com/cecilia-mpc/cecilia/primitives"
	"github.com/cecilia-mpc/cecilia/rkn"
	"github.com/cecilia-mpc/cecilia/rkn/private"
)

// network is a small neural network with ReLU and argmax. Proxy0 holds the weights,
// and Proxy1 holds an input and learns its class, and nothing more.
func network(p *mpc.Party) {
	const inputs, hidden, classes = 2, 3, 3
	format := mpc.Format{Frac: 20, Max: 8}
	x := p.Input("x", mpc.Proxy1, inputs, format)
	w1 := p.Input("w1", mpc.Proxy0, inputs*hidden, format)
	w2 := p.Input("w2", mpc.Proxy0, hidden*classes, format)

	h := p.MatMul(x, w1, 1, inputs, hidden)
	h = p.Mux(h, p.Constant(make([]float64, hidden), 0), p.MSB(h)) // ReLU
	scores := p.MatMul(h, w2, 1, hidden, classes)

	best, class := p.Slice(scores, 0, 1), p.Constant([]float64{0}, 0)
	for i := 1; i < classes; i++ {
		score := p.Slice(scores, i, i+1)
		better := p.Cmp(best, score)
		best, class = p.Mux(best, score, better), p.Mux(class, p.Constant([]float64{float64(i)}, 0), better)
	}
	p.Output("class", mpc.Proxy1, class)
}

func ExampleRunLocal() {
	outputs, err := online.RunLocal(context.Background(), network, [3]mpc.Values{
		mpc.Proxy0: {"w1": {1, -1, 0.5, 2, 1, -1}, "w2": {1, 0, 0, 0, 1, 0, 0, 0, 1}},
		mpc.Proxy1: {"x": {1, -1.5}},
	}, online.LocalOptions{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("class", outputs[mpc.Proxy1]["class"][0])
	// Output: class 2
}

// EXP underflows to 0, and saturates at the bound that it is given.
func ExampleRunLocal_exp() {
	outputs, err := online.RunLocal(context.Background(), func(p *mpc.Party) {
		format := mpc.Format{Frac: 24, Max: 50}
		sum := p.Add(p.Input("a", mpc.Proxy0, 3, format), p.Input("b", mpc.Proxy1, 3, format))
		p.Output("powers", mpc.Helper, p.Exp(10, sum, mpc.Format{Frac: 24, Max: 1000}))
	}, [3]mpc.Values{{"a": {0.25, -40, 2}}, {"b": {0.25, 0, 5}}}, online.LocalOptions{Seed: "for tests only"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.5f\n", outputs[mpc.Helper]["powers"])
	// Output: [3.16228 0.00000 1000.00000]
}

// Each of three hosts runs this with its own configuration and its own inputs.
func ExampleServer_Run() {
	ctx := context.Background()
	config, err := online.ReadConfig("trial/proxy1/config.toml")
	if err != nil {
		fmt.Println(err)
		return
	}
	server, err := online.Start(ctx, config, online.ServerOptions{})
	if err != nil {
		fmt.Println(err)
		return
	}
	defer server.Close()
	if err := server.Deal(ctx, network, 100); err != nil { // overnight
		fmt.Println(err)
		return
	}
	fmt.Println(server.Run(ctx, "run 1", network, mpc.Values{"x": {1, -1.5}}))
}

// On a real cluster, each client comes from NewClient and a member's configuration.
func ExampleClient_Predict() {
	if err := func(ctx context.Context) error {
		cluster, err := online.StartLocal(ctx, online.LocalOptions{})
		if err != nil {
			return err
		}
		defer cluster.Close()
		model, err := rkn.ReadModel("../testdata/formats/tiny-v1.safetensors")
		if err != nil {
			return err
		}
		if err := cluster.Owner.Push(ctx, "tiny", model, online.PushOptions{}); err != nil {
			return err
		}
		if _, err := cluster.Dealer.Deal(ctx, "tiny", online.DealOptions{Residues: 1000}); err != nil {
			return err
		}
		acgt := []byte{1, 2, 3, 4} // rows of the embedding, as rkn.SequenceReader gives them
		scores, err := cluster.Client.Predict(ctx, "tiny", []private.Query{{Residues: acgt, PadTo: 100}})
		if err != nil {
			return err
		}
		fmt.Printf("%.6f\n", scores[0][0])
		return nil
	}(context.Background()); err != nil {
		log.Fatal(err)
	}
	// Output: 0.287673
}
