// Package compare repeats the project's own comparison of its protocols with their papers and with AODV.
package compare

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"antrouted/internal/lab/experiment"
	"antrouted/internal/lab/report"
	"antrouted/internal/lab/result"
	"antrouted/internal/lab/scenario"
	"antrouted/internal/param"
	"antrouted/internal/proto"
)

// Part is a section of the comparison.
type Part struct {
	Name, About string
	// Long parts run only when asked for by name.
	Long bool
	run  func(*Comparison, context.Context) error
}

// Parts lists them in the order of the results.
var Parts = []Part{
	{"papers", "each paper's set-up: default, -paper and AODV", false, (*Comparison).papers},
	{"features", "the same with transmit status, overhearing, and both", false, (*Comparison).features},
	{"switches", "each improvement switched off alone", false, (*Comparison).switches},
	{"cost", "time and memory up to 1,000 nodes, on the built-in radio", false, (*Comparison).cost},
	{"curves", "each paper's own sweep, as plots", true, (*Comparison).curves},
}

// Comparison holds the settings, and the results so far.
type Comparison struct {
	// Specs are the protocols to run.
	Specs []*proto.Spec
	// Run carries out all parts but the cost, for which there is Builtin. Radio describes it.
	Run, Builtin result.Runner
	Radio        string
	// Baseline names the foreign protocol that stands beside ours, if Run has one.
	Baseline  string
	FirstSeed uint64
	Seeds     int
	Parallel  int
	// Duration, unless empty, replaces that of each scenario.
	Duration string
	// MaxNodes is where the cost part ends.
	MaxNodes int
	Out      report.Dir
	// Command is the line that repeats the comparison, and Version that of antlab.
	Command, Version string
	// Begin is told of each step, and returns the function that is told how much of it is done.
	Begin func(step string) func(share float64)

	// done keeps the runs of each cell, which several parts may need.
	done map[string][]*result.Run
	// text is the Markdown of the part under way.
	text strings.Builder
}

// Write runs the parts. Each goes to NAME.md as soon as it is done, and results.md joins all that the directory has.
func (c *Comparison) Write(ctx context.Context, parts []Part) error {
	c.done = map[string][]*result.Run{}
	for _, part := range parts {
		c.text.Reset()
		if err := part.run(c, ctx); err != nil {
			return fmt.Errorf("%s: %w", part.Name, err)
		}
		c.printf("Made by antlab %s with `%s`.\n", c.Version, c.Command)
		if err := c.save(part); err != nil {
			return err
		}
	}
	return nil
}

// setup is a scenario with changes to it.
type setup struct {
	// name is for files, and title for people.
	name, title, scenario string
	settings              []string // name=value
}

func (c *Comparison) load(s setup) (*scenario.Scenario, error) {
	loaded, err := scenario.Load(s.scenario)
	settings := s.settings
	if c.Duration != "" {
		settings = append(slices.Clip(settings), "duration="+c.Duration)
	}
	for i := 0; i < len(settings) && err == nil; i++ {
		name, value, _ := strings.Cut(settings[i], "=")
		err = loaded.Set(name, value)
	}
	return loaded, err
}

// Check finds what is wrong with the settings before any time is spent.
func (c *Comparison) Check() error {
	if c.MaxNodes < costBase || c.MaxNodes > scenario.MaxNodes {
		return fmt.Errorf("-max-nodes cannot be %d: give %d to %d", c.MaxNodes, costBase, scenario.MaxNodes)
	}
	return c.eachClaim(func(row claim, _ []*proto.Spec, _ string) error {
		s, err := c.load(row.setup)
		if err == nil {
			_, err = (&experiment.Plan{Scenario: s, Seeds: c.Seeds}).Cells()
		}
		if err != nil {
			return fmt.Errorf("%s: %w", row.scenario, err)
		}
		return nil
	})
}

// measure runs series on a setup, except those that an earlier part has run.
func (c *Comparison) measure(ctx context.Context, s setup, sweep experiment.Sweep, series []experiment.Series) (*report.Report, error) {
	loaded, err := c.load(s)
	if err != nil {
		return nil, err
	}
	plan := &experiment.Plan{Scenario: loaded, Series: series, Sweep: sweep, FirstSeed: c.FirstSeed, Seeds: c.Seeds}
	cells, err := plan.Cells()
	if err != nil {
		return nil, err
	}
	key := func(cell *experiment.Cell) string {
		o := cell.Options
		return fmt.Sprintf("%s %s=%s %s %v %t %t", s.name, sweep.Name, cell.Value, o.Proto, o.Params, o.Overhear, o.TxStatus)
	}
	var missing []*experiment.Cell
	for _, cell := range cells {
		if cell.Runs = c.done[key(cell)]; cell.Runs == nil {
			missing = append(missing, cell)
		}
	}
	x := experiment.Executor{Run: c.Run, Parallel: c.Parallel, Progress: c.Begin(fmt.Sprintf("%s: %d runs", s.title, len(missing)*c.Seeds))}
	if err := x.Execute(ctx, plan, missing); err != nil {
		return nil, err
	}
	for _, cell := range missing {
		c.done[key(cell)] = cell.Runs
	}
	return &report.Report{Plan: plan, Cells: cells}, nil
}

// own returns one of our protocols with its default settings.
func own(spec *proto.Spec) experiment.Series {
	return experiment.Series{Label: spec.Name, Spec: spec, Options: result.Options{Proto: spec.Name}}
}

// besidePaper returns a protocol with its defaults and as in its paper, and the baseline.
func (c *Comparison) besidePaper(specs []*proto.Spec) (series []experiment.Series) {
	for _, spec := range specs {
		paper := own(spec)
		paper.Label, paper.Options.Params = spec.Name+" -paper", param.Choices{Paper: true}
		series = append(series, own(spec), paper)
	}
	if c.Baseline != "" {
		series = append(series, experiment.Series{Label: c.Baseline, Options: result.Options{Proto: c.Baseline}})
	}
	return series
}
