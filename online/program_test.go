package online

import (
	"errors"
	"slices"
	"sync"
	"testing"

	"github.com/cecilia-mpc/cecilia/primitives"
)

func larger(n int) primitives.Program {
	return func(p *primitives.Party) {
		format := primitives.Format{Frac: 16, Max: 100}
		x, y := p.Input("x", proxy0, n, format), p.Input("y", proxy1, n, format)
		p.Output("max", helper, p.Mux(x, y, p.Cmp(x, y)))
	}
}

var largerInputs = [3]primitives.Values{{"x": {1, -2.5}}, {"y": {-7, 3}}}

// each calls f at the three servers at once.
func (c *cluster) each(f func(*Server) error) (errs [3]error) {
	var wg sync.WaitGroup
	for party, s := range c.servers {
		wg.Go(func() { errs[party] = f(s) })
	}
	wg.Wait()
	return errs
}

func TestProgramOnThreeHosts(t *testing.T) {
	c, ctx := newCluster(t), t.Context()
	run := func(s *Server) error {
		outputs, err := s.Run(ctx, "run", larger(2), largerInputs[s.role])
		if want := map[primitives.Role][]float64{helper: {1, 3}}[s.role]; err == nil && !slices.Equal(outputs["max"], want) {
			t.Errorf("%v got %v, want %v", s.role, outputs, want)
		}
		return err
	}
	c.start(parties[:]...)
	errs := c.each(func(s *Server) error { return s.Deal(ctx, larger(2), 5) })
	check(t, errors.Join(errs[:]...))
	c.stop(parties[:]...)
	c.start(parties[:]...)

	for _, err := range c.each(func(s *Server) error {
		_, err := s.Run(ctx, "run", larger(2+int(s.role)%2), largerInputs[s.role])
		return err
	}) {
		refused(t, err, nil, "program differs")
	}
	for party, err := range c.each(func(s *Server) error {
		_, err := s.Run(ctx, "run", larger(2), [3]primitives.Values{{"x": {1, 2}}, {"y": {1, 1000}}}[s.role])
		return err
	}) {
		if refused(t, err, nil, `input "y"`); parties[party] != proxy1 {
			refused(t, err, nil, "proxy1: ")
		}
	}
	for _, err := range c.each(func(s *Server) error {
		_, err := s.Run(ctx, s.role.String(), larger(2), largerInputs[s.role])
		return err
	}) {
		refused(t, err, nil, "label")
	}
	for range 2 {
		errs := c.each(run)
		check(t, errors.Join(errs[:]...))
	}
	for _, err := range c.each(run) {
		refused(t, err, ErrShortStock, "Deal")
	}
}

func TestAProxyWhoseLocalStepDiffersIsNamed(t *testing.T) {
	c := newCluster(t)
	c.start(parties[:]...)
	program := func(first func(p *primitives.Party, x, y primitives.Vector) primitives.Vector) primitives.Program {
		return func(p *primitives.Party) {
			format := primitives.Format{Frac: 16, Max: 100}
			x, y := p.Input("x", proxy0, 2, format), p.Input("y", proxy1, 2, format)
			p.Output("z", helper, p.Mul(first(p, x, y), y))
		}
	}
	sum, difference := program((*primitives.Party).Add), program((*primitives.Party).Sub)
	errs := c.each(func(s *Server) error { return s.Deal(t.Context(), sum, 2) })
	check(t, errors.Join(errs[:]...))
	for party, err := range c.each(func(s *Server) error {
		_, err := s.Run(t.Context(), "", [...]primitives.Program{sum, difference, sum}[s.role], largerInputs[s.role])
		return err
	}) {
		if refused(t, err, nil, "differs from proxy0's in a local step"); parties[party] != proxy1 {
			refused(t, err, nil, "proxy1: ")
		}
	}
	errs = c.each(func(s *Server) error {
		outputs, err := s.Run(t.Context(), "", sum, largerInputs[s.role])
		if s.role == helper && !slices.Equal(outputs["z"], []float64{42, 1.5}) {
			t.Errorf("the next run gives %v", outputs)
		}
		return err
	})
	check(t, errors.Join(errs[:]...))
}
