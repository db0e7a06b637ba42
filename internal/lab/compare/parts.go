package compare

import (
	"context"
	"fmt"
	"slices"

	"antrouted/internal/lab/experiment"
	"antrouted/internal/node"
	"antrouted/internal/param"
	"antrouted/internal/proto"
)

// claim is a paper's set-up, and what the paper reports on it.
type claim struct {
	setup
	// proto is empty for the row that takes the protocols whose papers have no set-up.
	proto, published string
	// sweep is the paper's own. Only rows that have one are used to weigh the improvements.
	sweep string
}

var smart10 = setup{"smart-1", "smart-1 at 10 m/s", "smart-1", nil}

var claims = []claim{
	{smart10, "smart", "89% delivered, 17% more than AODV; a delay of 0.9 to 1.3 ms; 1.2 to 1.5 discoveries a flow", "speed=10:50:10"},
	{setup{"smart-1-fast", "smart-1 at 30 m/s", "smart-1", []string{"speed=30"}}, "smart", "curves only, with more throughput than AODV; 1.2 to 1.5 discoveries a flow", ""},
	{setup{"ara", "ara with no pause", "ara", nil}, "ara", "over 95% delivered, with less overhead than AODV", "pause=0,30,60,120,300,600,900"},
	{setup{"clar", "clar with 50 nodes", "clar", nil}, "clar", "curves only, with more delivered than by AODV above 20 nodes", "nodes=10:50:10"},
	{setup{"irp", "irp at up to 25 m/s", "irp", nil}, "irp", "curves only, with less delay and fewer discoveries than AOMDV", "speed=5:25:5"},
	{smart10, "", "no figures", "speed=10:50:10"},
}

// eachClaim calls do for the claims that concern a chosen protocol, with those protocols and a name for files.
func (c *Comparison) eachClaim(do func(row claim, specs []*proto.Spec, name string) error) error {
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
		name := row.name
		if row.proto == "" {
			name += "-" + specs[0].Name
		}
		if err := do(row, specs, name); err != nil {
			return err
		}
	}
	return nil
}

func (c *Comparison) papers(ctx context.Context) error {
	c.heading("Each paper's set-up", "Radios neither overhear nor report transmit status.")
	return c.eachClaim(func(row claim, specs []*proto.Spec, name string) error {
		r, err := c.measure(ctx, row.setup, experiment.Sweep{}, c.besidePaper(specs))
		if err != nil {
			return err
		}
		c.subheading(row.title, specs)
		c.printf("Published: %s. A path exists for %v%% of the packets.\n\n", row.published, shown("reachable", r.Cells[0].Runs))
		c.figures("protocol", r.Cells)
		return c.plots(r, "papers-"+name, "delivered", "control_bytes")
	})
}

func (c *Comparison) features(ctx context.Context) error {
	c.heading("With transmit status and overhearing", "The protocols have their default settings.")
	return c.eachClaim(func(row claim, specs []*proto.Spec, _ string) error {
		var series []experiment.Series
		for _, spec := range specs {
			for i, label := range []string{"neither", "transmit status", "overhearing", "both"} {
				s := own(spec)
				s.Label, s.Options.TxStatus, s.Options.Overhear = spec.Name+", "+label, i&1 != 0, i&2 != 0
				series = append(series, s)
			}
		}
		r, err := c.measure(ctx, row.setup, experiment.Sweep{}, series)
		if err == nil {
			c.subheading(row.title, specs)
			c.figures("radio", r.Cells)
		}
		return err
	})
}

func (c *Comparison) switches(ctx context.Context) error {
	c.heading("What each improvement contributes", "Below the first row, each figure is the change when that switch alone is off, taken seed by seed. "+
		"It is bold where its interval leaves out zero.")
	return c.eachClaim(func(row claim, specs []*proto.Spec, _ string) error {
		for i := 0; i < len(specs) && row.sweep != ""; i++ {
			series, err := withEachSwitchOff(specs[i])
			if err != nil {
				return err
			}
			r, err := c.measure(ctx, row.setup, experiment.Sweep{}, series)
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
	params, err := node.Parameters(spec, param.Choices{})
	series := []experiment.Series{own(spec)}
	series[0].Label = "none"
	for _, p := range params {
		if p.Switch {
			s := own(spec)
			s.Label, s.Options.Params.Values = fmt.Sprintf("`%s`", p.Name), map[string]string{p.Name: "off"}
			series = append(series, s)
		}
	}
	return series, err
}

func (c *Comparison) curves(ctx context.Context) error {
	c.heading("Each paper's own sweep", "Radios neither overhear nor report transmit status.")
	return c.eachClaim(func(row claim, specs []*proto.Spec, name string) error {
		if row.sweep == "" {
			return nil
		}
		sweep, err := experiment.ParseSweep(row.sweep)
		if err != nil {
			return err
		}
		row.title = row.scenario + " by " + sweep.Name
		r, err := c.measure(ctx, row.setup, sweep, c.besidePaper(specs))
		if err != nil {
			return err
		}
		c.subheading(row.title, specs)
		return c.plots(r, "curves-"+name, "delivered", "delay_ms_median", "control_bytes", "discoveries_per_flow")
	})
}
