package compare

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"antrouted/internal/core/node"
	"antrouted/internal/lab/experiment"
	"antrouted/internal/proto"
)

// claim is a paper's set-up, and what the paper reports on it.
type claim struct {
	setup
	// label names the row on the axis of a plot. If it is empty, the protocol does.
	label string
	// proto is empty for the row that takes the protocols whose papers have no set-up.
	proto, published string
	// sweep is the paper's own. Only rows that have one are used to weigh the improvements.
	sweep string
}

var smart10 = setup{"smart-1 at 10 m/s", "smart-1", nil}

var claims = []claim{
	{smart10, "SMART 10", "smart", "89% delivered, 17% more than AODV; a delay of 0.9 to 1.3 ms; 1.2 to 1.5 discoveries a flow", ""},
	{setup{"smart-1 at 30 m/s", "smart-1", []string{"speed=30"}}, "SMART 30", "smart", "more throughput than AODV; 1.2 to 1.5 discoveries a flow", "speed=10:50:10"},
	{setup{"ara with no pause", "ara", nil}, "", "ara", "over 95% delivered, with less overhead than AODV", "pause=0,30,60,120,300,600,900"},
	{setup{"clar with 50 nodes", "clar", nil}, "", "clar", "more delivered than by AODV above 20 nodes", "nodes=10:50:10"},
	// All 300 s would take AODV alone hours.
	{setup{"irp at up to 25 m/s, first 70 s", "irp", []string{"duration=70s"}}, "", "irp", "less delay and fewer discoveries than AOMDV", "speed=5:25:5"},
	{smart10, "", "", "no figures", "speed=10:50:10"},
}

// fewSeeds is the most seeds of the parts that have many or slow runs.
const fewSeeds = 5

// eachClaim calls do for the claims that concern a chosen protocol, with those protocols.
func (c *Comparison) eachClaim(do func(row claim, specs []*proto.Spec) error) error {
	for _, row := range claims {
		specs := slices.DeleteFunc(slices.Clone(c.Specs), func(spec *proto.Spec) bool {
			if row.proto == "" {
				return slices.ContainsFunc(claims, func(other claim) bool { return other.proto == spec.Name })
			}
			return spec.Name != row.proto
		})
		if len(specs) == 0 {
			continue
		}
		row.label = cmp.Or(row.label, strings.ToUpper(specs[0].Name))
		if err := do(row, specs); err != nil {
			return err
		}
	}
	return nil
}

func (c *Comparison) peers(ctx context.Context) error {
	c.heading("Against AODV", c.Simulator, c.Seeds, "Radios neither overhear nor report transmit status, except in the rows that say so.")
	var delivered, air overview
	err := c.eachClaim(func(row claim, specs []*proto.Spec) error {
		r, err := c.measure(ctx, c.Simulator, c.Seeds, row.setup, nil, c.beside(specs, withFeatures))
		if err != nil {
			return err
		}
		c.subheading(row.title, specs)
		c.printf("A path exists for %v%% of the packets.\n\n", shown("reachable", r.Cells[0].Runs))
		c.figures("protocol", r.Cells)
		delivered.add(row, r.Cells, "delivered")
		air.add(row, r.Cells, "air_bytes_per_byte")
		return nil
	})
	if err != nil {
		return err
	}
	return errors.Join(c.plot("peers-delivered", delivered.chart(withFeatures)), c.plot("peers-air", air.chart(withFeatures)))
}

func (c *Comparison) papers(ctx context.Context) error {
	seeds := min(c.Seeds, fewSeeds)
	c.heading("Against the papers", c.Simulator, seeds, "Radios neither overhear nor report transmit status.")
	var delivered overview
	err := c.eachClaim(func(row claim, specs []*proto.Spec) error {
		r, err := c.measure(ctx, c.Simulator, seeds, row.setup, nil, c.beside(specs, asInPaper))
		if err != nil {
			return err
		}
		c.subheading(row.title, specs)
		c.printf("Published: %s.\n\n", row.published)
		c.figures("protocol", r.Cells)
		delivered.add(row, r.Cells, "delivered")
		return nil
	})
	if err != nil {
		return err
	}
	return c.plot("papers-delivered", delivered.chart(asInPaper))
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
			c.subheading(row.title, specs[i:i+1])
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
		if p.Switch && !p.Retired {
			s := without(spec, p.Name)
			s.Label = code(p.Name)
			series = append(series, s)
		}
	}
	return series, err
}

func (c *Comparison) curves(ctx context.Context) error {
	c.heading("Each paper's own sweep", c.Simulator, c.Seeds, "Radios neither overhear nor report transmit status.")
	return c.eachClaim(func(row claim, specs []*proto.Spec) error {
		if row.sweep == "" {
			return nil
		}
		sweep, err := experiment.ParseSweep(row.sweep)
		if err != nil {
			return err
		}
		row.title = row.scenario + " by " + sweep.Name
		r, err := c.measure(ctx, c.Simulator, c.Seeds, row.setup, experiment.Grid{sweep}, c.beside(specs, asInPaper))
		if err != nil {
			return err
		}
		c.subheading(row.title, specs)
		return c.plots(r, "curves-"+specs[0].Name, "delivered", "delay_ms_median", "control_bytes", "discoveries_per_flow")
	})
}
