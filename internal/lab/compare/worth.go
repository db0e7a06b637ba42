package compare

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"antrouted/internal/core/node"
	"antrouted/internal/lab/experiment"
	"antrouted/internal/lab/result"
	"antrouted/internal/lab/scenario"
	"antrouted/internal/proto"
	"antrouted/internal/proto/all"
)

// worth measures each of the ideas against its absence, and against the other protocols.
func (c *Comparison) worth(ctx context.Context) error {
	c.heading("Each paper's own idea", c.Simulator, c.Seeds, "A lead is the default's figure less the other, taken seed by seed. "+
		"It is bold where its interval leaves out zero. An arrow shows which way is better.")
	var rows [][]string
	for _, row := range ideas {
		if !slices.ContainsFunc(c.Specs, func(spec *proto.Spec) bool { return spec.Name == row.proto }) {
			continue
		}
		s, err := scenario.Load(row.scenario)
		if err != nil {
			return err
		}
		if !c.Simulator.NS3 && s.Radio.CheckBuiltin() != nil {
			c.printf("`%s` is left out, since it needs ns-3.\n\n", row.scenario)
			continue
		}
		series, err := row.series(s.Run)
		if err != nil {
			return err
		}
		r, err := c.measure(ctx, c.Simulator, c.Seeds, setup{title: row.scenario, scenario: row.scenario}, nil, series)
		if err != nil {
			return err
		}
		rows = append(rows, row.rows(r.Cells)...)
	}
	c.table([]string{"Idea", "Figure"}, []string{"Default", "Switched off", "Lead", "Best of the others", "Lead"}, rows)
	return nil
}

// series returns the protocol by default, then without its idea, and then the others.
func (i idea) series(run *scenario.RunSpec) ([]experiment.Series, error) {
	spec, err := all.Find(i.proto)
	if err != nil {
		return nil, err
	}
	series := []experiment.Series{own(spec), without(spec, i.mechanism)}
	for _, other := range all.Specs {
		if other != spec {
			series = append(series, own(other))
		}
	}
	run = cmp.Or(run, new(scenario.RunSpec))
	forward, err := node.ParseMode(run.Forward)
	for n := range series {
		o := &series[n].Options
		o.Overhear = run.Overhear
		o.TxStatus = run.TxStatus
		o.Forward = forward
	}
	return series, err
}

// rows has a row for each goal. The cells are in the order of series.
func (i idea) rows(cells []*experiment.Cell) (rows [][]string) {
	on, off := cells[0].Runs, cells[1].Runs
	title := strings.ToUpper(i.proto) + "'s " + code(i.mechanism) + " on " + code(i.scenario)
	for _, g := range i.goals {
		m := g.metric()
		best := g.best(cells[2:])
		rows = append(rows, []string{title, g.label(), m.Shown(on).String(), m.Shown(off).String(), change(m, off, on),
			strings.ToUpper(best.Label) + ": " + m.Shown(best.Runs).String(), change(m, best.Runs, on)})
		title = ""
	}
	return rows
}

// metric counts the first battery as flat at the end of a run in which none was. Leaving that run out would hide the best results.
func (g goal) metric() result.Metric {
	m := result.MetricOf(g.key)
	if g.key == "first_flat_s" {
		m.Label = "first flat battery, or the run's end (s)"
		m.Of = func(r *result.Run) *float64 { return cmp.Or(r.FirstFlat, new(r.Duration+scenario.Drain.Seconds())) }
	}
	return m
}

func (g goal) label() string {
	if g.sign > 0 {
		return columnOf(g.metric()) + " ↑"
	}
	return columnOf(g.metric()) + " ↓"
}

// best returns the cell with the best mean. One whose figure is unknown is the worst.
func (g goal) best(cells []*experiment.Cell) *experiment.Cell {
	return slices.MaxFunc(cells, func(a, b *experiment.Cell) int {
		x, y := g.metric().Over(a.Runs), g.metric().Over(b.Runs)
		return cmp.Or(cmp.Compare(min(1, len(x.Values)), min(1, len(y.Values))), cmp.Compare(g.sign*x.Mean, g.sign*y.Mean))
	})
}
