package client

import (
	"fmt"
	"iter"

	"github.com/cecilia-mpc/cecilia/online/internal/message"
	"github.com/cecilia-mpc/cecilia/online/internal/wire"
)

// maxAnswer is the most bytes in a proxy's answer to a batch.
const maxAnswer = 64 << 20

// pipeline keeps a window of batches under way.
type pipeline[Q any] struct {
	*link[Q]
	reserve int64 // units
	emit    func(Q, []float64) error
	cost    *Cost
	waiting []flight[Q]
	// lastChain is the rounds up to the end of the batch that was answered last.
	lastChain int
}

type flight[Q any] struct {
	Packed[Q]
	chain int // the rounds that it waited on before it was sent
}

func (p *pipeline[Q]) run(batches iter.Seq2[Packed[Q], error]) error {
	for packed, err := range batches {
		if err == nil && len(p.waiting) == message.Window {
			err = p.receive()
		}
		if err == nil {
			err = p.send(packed)
		}
		if err != nil {
			return err
		}
	}
	for len(p.waiting) > 0 {
		if err := p.receive(); err != nil {
			return err
		}
	}
	return nil
}

func (p *pipeline[Q]) send(packed Packed[Q]) error {
	pad := make([]byte, p.codec.InputBytes(packed.Batch))
	p.pad.Fill(pad, p.sent, 0)
	p.sent++
	share, err := p.codec.Encode(packed.Batch, packed.queries, pad)
	if err == nil {
		err = p.Tell(proxy0, message.Submission{Reserve: p.reserve, Batch: packed.Batch})
	}
	if err != nil {
		return err
	}
	p.reserve, p.waiting = 0, append(p.waiting, flight[Q]{packed, p.cost.Rounds})
	return p.Send(proxy0, share)
}

func (p *pipeline[Q]) receive() error {
	f := p.waiting[0]
	p.waiting = p.waiting[1:]
	if f.Batch.More {
		f.queries = nil
	}
	var answers [2][]uint64
	rounds := 0
	for _, proxy := range wire.Proxies {
		answer, err := p.ReceiveUpTo(proxy, maxAnswer)
		if err != nil {
			return err
		}
		words := wire.Words(answer)
		if len(words) < message.AnswerHeaderWords {
			return fmt.Errorf("%v sent an answer of %d bytes", proxy, len(answer))
		}
		rounds, answers[proxy] = max(rounds, int(words[0])), words[message.AnswerHeaderWords:]
		p.cost.Bytes += int64(words[1])
	}
	if f.Batch.Before > 0 {
		f.chain = max(f.chain, p.lastChain)
	}
	p.lastChain = f.chain + rounds
	p.cost.Rounds = max(p.cost.Rounds, p.lastChain)
	p.cost.Residues += p.unit.Residues(int64(f.Batch.Rows()))
	p.cost.Stock += int64(f.Batch.Rows()) * p.plan.Bytes()

	rows, err := p.codec.Decode(f.queries, answers)
	for i := 0; err == nil && i < len(rows); i++ {
		p.cost.Queries++
		err = p.emit(f.queries[i], rows[i])
	}
	return err
}
