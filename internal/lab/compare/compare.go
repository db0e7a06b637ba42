// Package compare repeats the project's own comparison of its protocols with their papers and with AODV and DSR.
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
	"antrouted/internal/proto"
)

// Part is a section of the comparison.
type Part struct {
	Name, About string
	// Long parts run only when asked for by name.
	Long bool
	// Builtin parts need no other simulator.
	Builtin bool
	run     func(*Comparison, context.Context) error
}

// Parts lists them in the order of the results.
var Parts = []Part{
	{"ideas", "each paper's own idea where it should pay: on, off, and the other protocols", false, false, (*Comparison).worth},
	{"peers", "each paper's set-up: default, with transmit status and overhearing, AODV and DSR", false, false, (*Comparison).peers},
	{"papers", "the same with -paper, beside the paper's claim", false, false, (*Comparison).papers},
	{"switches", "each improvement switched off alone, on the built-in radio", false, true, (*Comparison).switches},
	{"cost", "time and memory up to 1,000 nodes, on the built-in radio", false, true, (*Comparison).cost},
	{"curves", "each paper's own sweep, as plots", true, false, (*Comparison).curves},
}

// Simulator runs worlds on one model of the radio.
type Simulator struct {
	// Radio names the model for people.
	Radio string
	Run   result.Runner
	// NS3 says that it has ns-3's channels and protocols.
	NS3 bool
}

// Comparison holds the settings, and the results so far.
type Comparison struct {
	// Specs are the protocols to run.
	Specs []*proto.Spec
	// Simulator carries out the parts that do not ask for Builtin.
	Simulator, Builtin Simulator
	FirstSeed          uint64
	Seeds              int
	Parallel           int
	// Duration, unless empty, replaces that of each scenario.
	Duration string
	// Short shortens the runs on the papers' set-ups, and leaves out seeds, rows and columns.
	Short bool
	// MaxNodes is where the cost part ends.
	MaxNodes int
	Out      report.Dir
	// Resume takes the runs that Out has from earlier comparisons, in place of making them again.
	Resume bool
	// Command is the line that repeats the comparison, and Version that of antlab.
	Command, Version string
	// Begin is told of each step, and returns the function that is told how much of it is done.
	Begin func(step string) func(share float64)

	archive archive
	// text is the Markdown of the part under way.
	text strings.Builder
}

// Write runs the parts. Each goes to NAME.md as soon as it is done, and results.md joins all that the directory has.
func (c *Comparison) Write(ctx context.Context, parts []Part) error {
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
	title, scenario string
	settings        []string // name=value
}

// lasting adds to the title how long the cells' runs are.
func (s setup) lasting(cells []*experiment.Cell) string {
	return fmt.Sprintf("%s, %g s", s.title, cells[0].Scenario.Duration.Duration().Seconds())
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
	return c.eachClaim(func(row claim, _ []*proto.Spec) error {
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

// measure runs series on a setup, except those that the archive has.
func (c *Comparison) measure(ctx context.Context, on Simulator, seeds int, s setup, grid experiment.Grid, series []experiment.Series) (*report.Report, error) {
	loaded, err := c.load(s)
	if err != nil {
		return nil, err
	}
	plan := &experiment.Plan{Scenario: loaded, Series: series, Grid: grid, FirstSeed: c.FirstSeed, Seeds: seeds}
	cells, err := plan.Cells()
	if err != nil {
		return nil, err
	}
	x := experiment.Executor{Run: c.archive.through(on), Parallel: c.Parallel,
		Progress: c.Begin(fmt.Sprintf("%s: %d runs", strings.ReplaceAll(s.title, "`", ""), len(cells)*seeds))}
	if err := x.Execute(ctx, plan, cells); err != nil {
		return nil, err
	}
	return &report.Report{Plan: plan, Cells: cells}, nil
}

// own returns one of our protocols with its default settings.
func own(spec *proto.Spec) experiment.Series {
	return experiment.Series{Label: spec.Name, Spec: spec, Options: result.Options{Proto: spec.Name}}
}

// without returns one of our protocols with a switch off.
func without(spec *proto.Spec, name string) experiment.Series {
	s := own(spec)
	s.Label += " without " + name
	s.Options.Params.Values = map[string]string{name: "off"}
	return s
}
