package compare

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"antrouted/internal/core/node"
	"antrouted/internal/lab/experiment"
	"antrouted/internal/proto"
)

// fewSeeds is the most seeds of the parts that have many or slow runs.
const fewSeeds = 5

// plainRadios ends the method of the parts that run on the papers' set-ups.
const plainRadios = "Radios neither overhear nor report transmit status, except where a flag says so."

// claimSeeds is the number of seeds of the parts that take all of them in a full comparison.
func (c *Comparison) claimSeeds() int {
	if c.Short {
		return min(c.Seeds, fewSeeds)
	}
	return c.Seeds
}

func (c *Comparison) peers(ctx context.Context) error {
	c.heading("Against AODV and DSR", c.Simulator, c.claimSeeds(), plainRadios)
	variants, keys := []variant{withFeatures}, c.columns()
	if c.Short {
		variants = nil
	}
	var delivered, air overview
	var rows [][]string
	var paths []string
	err := c.eachClaim(func(row claim, specs []*proto.Spec) error {
		r, err := c.measure(ctx, c.Simulator, c.claimSeeds(), row.setup, nil, c.beside(row, specs, variants...))
		if err != nil {
			return err
		}
		rows = addFigures(rows, row.setup, r.Cells, keys)
		paths = append(paths, fmt.Sprintf("%v%% on %s", shown("reachable", r.Cells[0].Runs), row.title))
		delivered.add(row, r.Cells, "delivered")
		air.add(row, r.Cells, "air_bytes_per_byte")
		return nil
	})
	if err != nil {
		return err
	}
	c.table([]string{"set-up", "protocol"}, headings(keys), rows)
	c.printf("Packets that have a path when they are sent: %s.\n\n", strings.Join(paths, "; "))
	return errors.Join(c.plot("peers-delivered", delivered.chart()), c.plot("peers-air", air.chart()))
}

func (c *Comparison) papers(ctx context.Context) error {
	seeds, keys := min(c.Seeds, fewSeeds), c.columns()
	c.heading("Against the papers", c.Simulator, seeds, plainRadios)
	var delivered overview
	var rows [][]string
	var published string
	err := c.eachClaim(func(row claim, specs []*proto.Spec) error {
		variants := []variant{row.paper()}
		if row.overhears && !c.Short {
			variants = append(variants, asInPaper)
		}
		r, err := c.measure(ctx, c.Simulator, seeds, row.setup, nil, c.beside(row, specs, variants...))
		if err != nil {
			return err
		}
		cells := slices.Clone(r.Cells)
		if c.Short { // peers has the others, from the same runs
			cells = slices.DeleteFunc(cells, func(cell *experiment.Cell) bool { return !cell.Options.Params.Paper })
		}
		rows = addFigures(rows, row.setup, cells, keys)
		published += fmt.Sprintf("- Published for %s on %s: %s.\n", names(specs), row.title, row.published)
		delivered.add(row, r.Cells, "delivered")
		return nil
	})
	if err != nil {
		return err
	}
	c.table([]string{"set-up", "protocol"}, headings(keys), rows)
	c.printf("%s\n", published)
	return c.plot("papers-delivered", delivered.chart())
}

func (c *Comparison) switches(ctx context.Context) error {
	seeds := min(c.Seeds, fewSeeds)
	c.heading("What each improvement contributes", c.Builtin, seeds, "Below the first row, each figure is the change when that switch alone is off, "+
		"taken seed by seed. It is bold where its interval leaves out zero.")
	return c.eachClaim(func(row claim, specs []*proto.Spec) error {
		for i := 0; i < len(specs) && row.sweep != ""; i++ {
			series, err := withEachSwitchOff(specs[i])
			if err != nil {
				return err
			}
			r, err := c.measure(ctx, c.Builtin, seeds, row.setup, nil, series)
			if err != nil {
				return err
			}
			c.subheading(row.lasting(r.Cells), specs[i:i+1])
			c.changes("switched off", r.Cells)
		}
		return nil
	})
}

func withEachSwitchOff(spec *proto.Spec) ([]experiment.Series, error) {
	params, err := node.Parameters(spec, node.Settings{})
	series := []experiment.Series{own(spec)}
	series[0].Label = "none"
	for _, p := range params {
		if p.Switch && p.NoEffect == "" {
			s := without(spec, p.Name)
			s.Label = code(p.Name)
			series = append(series, s)
		}
	}
	return series, err
}

// alongSweeps are the figures that are plotted along every sweep, where a run knows them.
var alongSweeps = []string{"delivered", "delay_ms_median", "control_bytes", "discoveries_per_flow", "cluster_heads", "dominating_nodes"}

func (c *Comparison) curves(ctx context.Context) error {
	c.heading("Each paper's own sweep", c.Simulator, c.claimSeeds(), plainRadios+" img/ has plots of more figures.")
	return c.eachClaim(func(row claim, specs []*proto.Spec) error {
		if c.Short {
			row.sweep = row.short.sweep
		}
		if row.sweep == "" {
			return nil
		}
		sweep, err := experiment.ParseSweep(row.sweep)
		if err != nil {
			return err
		}
		row.title = code(row.scenario) + " by " + sweep.Name
		r, err := c.measure(ctx, c.Simulator, c.claimSeeds(), row.setup, experiment.Grid{sweep}, c.beside(row, specs, row.paper()))
		if err != nil {
			return err
		}
		c.subheading(row.lasting(r.Cells), specs)
		for _, p := range r.Plots() {
			name := "curves-" + specs[0].Name + "-" + p.Name
			p.Title = names(specs) + " on " + strings.ReplaceAll(row.lasting(r.Cells), "`", "")
			if slices.Contains(row.plotted, p.Name) {
				err = errors.Join(err, c.plot(name, p.Chart))
			} else if slices.Contains(alongSweeps, p.Name) {
				err = errors.Join(err, c.draw(name, p.Chart))
			}
		}
		return err
	})
}
