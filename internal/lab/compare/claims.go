package compare

import (
	"cmp"
	"slices"
	"strings"

	"antrouted/internal/base/param"
	"antrouted/internal/lab/experiment"
	"antrouted/internal/lab/result"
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
	// short is what a Short comparison runs in its place. Its sweep passes through the set-up, so that they share runs.
	short shorter
	// plotted are the figures that the paper's main plots show along the sweep.
	plotted []string
	// overhears says that the paper relies on overhearing.
	overhears bool
	// rivals are the paper's baselines besides AODV.
	rivals []string
}

type shorter struct{ duration, sweep string }

var smart10 = setup{"`smart-1`, 10 m/s", "smart-1", nil}

var claims = []claim{
	{
		setup: smart10, label: "SMART 10", proto: "smart", overhears: true,
		published: "89% delivered, 17% more than AODV; a delay of 0.9 to 1.3 ms; 1.2 to 1.5 discoveries a flow",
		short:     shorter{"60s", ""},
	}, {
		setup: setup{"`smart-1`, 30 m/s", "smart-1", []string{"speed=30"}}, label: "SMART 30", proto: "smart", overhears: true,
		published: "more throughput than AODV; 1.2 to 1.5 discoveries a flow",
		sweep:     "speed=10:50:10", short: shorter{"60s", "speed=10,30,50"}, plotted: []string{"delivered"},
	}, {
		setup: setup{"`ara`, no pause", "ara", nil}, proto: "ara", rivals: []string{"dsr"},
		published: "over 95% delivered, a little less than by DSR, with less overhead than AODV and DSR",
		sweep:     "pause=0,30,60,120,300,600,900", short: shorter{"60s", "pause=0,30,60"}, plotted: []string{"delivered"},
	}, {
		setup: setup{"`clar`, 50 nodes", "clar", nil}, proto: "clar",
		published: "more delivered than by AODV above 20 nodes; heads and dominating nodes grow slowly with the nodes",
		sweep:     "nodes=10:50:10", short: shorter{"40s", "nodes=10:50:10"}, plotted: []string{"delivered", "cluster_heads"},
	}, {
		// All 300 s would take AODV alone hours.
		setup: setup{"`irp`, up to 25 m/s", "irp", []string{"duration=70s"}}, proto: "irp",
		published: "less delay and fewer discoveries than AOMDV",
		sweep:     "speed=5:25:5", short: shorter{"25s", "speed=5,15,25"}, plotted: []string{"delay_ms_median"},
	}, {
		setup: smart10, published: "no figures",
		sweep: "speed=10:50:10", short: shorter{"60s", ""}, plotted: []string{"delivered"},
	},
}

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
		if c.Short {
			row.settings = append(slices.Clip(row.settings), "duration="+row.short.duration)
		}
		if err := do(row, specs); err != nil {
			return err
		}
	}
	return nil
}

// variant is a way to run a protocol other than by default.
type variant struct {
	label   string
	options result.Options
}

var (
	asInPaper    = variant{"-paper", result.Options{Params: param.Choices{Paper: true}}}
	overhearing  = variant{"-paper -overhear", result.Options{Params: param.Choices{Paper: true}, Overhear: true}}
	withFeatures = variant{"-tx-status -overhear", result.Options{TxStatus: true, Overhear: true}}
)

// paper returns the variant by which the paper's claim is judged.
func (row claim) paper() variant {
	if row.overhears {
		return overhearing
	}
	return asInPaper
}

// beside returns each protocol by default and in the variants, and last the baselines.
func (c *Comparison) beside(row claim, specs []*proto.Spec, variants ...variant) (series []experiment.Series) {
	for _, spec := range specs {
		series = append(series, own(spec))
		for _, v := range variants {
			v.options.Proto = spec.Name
			series = append(series, experiment.Series{Label: spec.Name + " " + v.label, Spec: spec, Options: v.options})
		}
	}
	if !c.Simulator.NS3 {
		return series
	}
	for _, name := range append([]string{"aodv"}, row.rivals...) {
		series = append(series, experiment.Series{Label: name, Options: result.Options{Proto: name}})
	}
	return series
}
