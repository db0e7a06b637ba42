// Package experiment runs protocols over seeds and over the values of sweeps.
package experiment

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"antrouted/internal/base/param"
	"antrouted/internal/base/suggest"
	"antrouted/internal/core/node"
	"antrouted/internal/lab/result"
	"antrouted/internal/lab/scenario"
	"antrouted/internal/proto"
)

// MaxRuns is the most runs in one experiment.
const MaxRuns = 100_000

// maxReplays is the most replays in a report, unless there are more series.
const maxReplays = 16

// Plan is an experiment: each series at each point of the grid, with each seed.
type Plan struct {
	Scenario *scenario.Scenario
	Series   []Series
	Grid     Grid
	// The seeds count up from FirstSeed.
	FirstSeed uint64
	Seeds     int
}

// Series is a protocol with its options: one line of a plot.
type Series struct {
	Label string
	// Spec is nil for a foreign protocol.
	Spec *proto.Spec
	// Options.Params may hold values that only other series know. A name such as smart.alpha is for that protocol alone.
	Options result.Options
}

// Cell is one series at one point of the grid, with its runs in the order of their seeds.
type Cell struct {
	Label    string
	Point    Point
	Scenario *scenario.Scenario
	// Digest is the Scenario's.
	Digest  string
	Options result.Options
	Runs    []*result.Run
}

// Title names the cell for people.
func (c *Cell) Title() string {
	if len(c.Point) == 0 {
		return c.Label
	}
	return c.Label + ", " + c.Point.String()
}

// Runs returns the number of runs.
func (p *Plan) Runs() int { return p.Seeds * p.Grid.Size() * len(p.Series) }

// At returns the i-th run. They go seed by seed, so that an experiment that is cut short still compares all its cells.
func (p *Plan) At(cells []*Cell, i int) (c *Cell, seed uint64) {
	return cells[i%len(cells)], p.FirstSeed + uint64(i/len(cells))
}

// Replayed reports whether the first seed of the i-th cell is replayed. In a large grid only the first point is.
func (p *Plan) Replayed(i int) bool {
	return p.Grid.Size()*len(p.Series) <= maxReplays || i < len(p.Series)
}

// Cells checks a plan and returns its cells, by point and then by series, with no runs yet.
func (p *Plan) Cells() ([]*Cell, error) {
	size := max(1, len(p.Series)) * p.Grid.Size()
	if size > MaxRuns {
		return nil, fmt.Errorf("the sweeps make over %d runs, which is the limit: give fewer values", MaxRuns)
	}
	if p.Seeds < 1 || p.Seeds > MaxRuns/size {
		return nil, fmt.Errorf("cannot run %d seeds: give 1 or more, and at most %d runs in all", p.Seeds, MaxRuns)
	}
	if err := p.checkNames(); err != nil {
		return nil, err
	}
	var cells []*Cell
	for _, point := range p.Grid.Points() {
		s, err := p.scenarioAt(point)
		if err != nil {
			return nil, err
		}
		digest, err := s.Digest()
		if err != nil {
			return nil, err
		}
		for _, series := range p.Series {
			cell := &Cell{Label: series.Label, Point: point, Scenario: s, Digest: digest, Options: series.Options}
			cell.Options.Params, err = series.choices(p.values(series, point))
			if err != nil {
				return nil, fmt.Errorf("%s: %w", series.Label, err)
			}
			cells = append(cells, cell)
		}
	}
	return cells, nil
}

// Warnings names the parameters that are set or swept to no effect. One that has an effect at some
// point of the grid is not named, since a sweep of a switch is meant to turn others off.
func (p *Plan) Warnings(cells []*Cell) (warnings []string) {
	for i, s := range p.Series {
		if s.Spec == nil {
			continue
		}
		var idle []param.Param
		for n := i; n < len(cells); n += len(p.Series) {
			// Cells has refused what is wrong.
			params, _ := node.Parameters(s.Spec, cells[n].Options.Settings())
			if idle == nil {
				idle = params
			}
			for k := range params {
				if params[k].NoEffect == "" {
					idle[k].NoEffect = ""
				}
			}
		}
		for _, text := range cells[i].Options.Params.Warnings(idle) {
			warnings = append(warnings, s.Label+": "+text)
		}
	}
	return warnings
}

func (p *Plan) scenarioAt(point Point) (*scenario.Scenario, error) {
	s, swept := *p.Scenario, point.Map()
	var changed []string
	var err error
	for _, setting := range scenario.Settings {
		if value, ok := swept[setting.Name]; ok && err == nil {
			changed = append(changed, value)
			err = s.Set(setting.Name, value)
		}
	}
	if err == nil {
		err = s.Check()
	}
	if err != nil && changed != nil {
		return nil, fmt.Errorf("-sweep at %s: %w", strings.Join(changed, " and "), err)
	}
	return &s, err
}

// values returns the parameters that are set for a series at a point.
func (p *Plan) values(s Series, point Point) map[string]string {
	values := map[string]string{}
	maps.Copy(values, s.Options.Params.Values)
	for _, c := range point {
		delete(values, s.Options.Proto+"."+c.Name)
	}
	for _, c := range point {
		if scenario.FindSetting(c.Name) == nil {
			values[c.Name] = c.Value
		}
	}
	return values
}

// checkNames refuses a parameter that no protocol of the plan has.
func (p *Plan) checkNames() error {
	var known []string
	first := p.Grid.Points()[0]
	for _, s := range p.Series {
		for _, name := range s.parameters() {
			known = append(known, name, s.Spec.Name+"."+name)
		}
	}
	for _, s := range p.Series {
		for _, name := range slices.Sorted(maps.Keys(p.values(s, first))) {
			switch {
			case slices.Contains(known, name):
			case first.Map()[name] != "":
				for _, setting := range scenario.Settings {
					known = append(known, setting.Name)
				}
				return fmt.Errorf("cannot sweep %q, which neither the scenario nor a chosen protocol has: did you mean %s?", name, suggest.Nearest(name, known))
			case scenario.FindSetting(name) != nil:
				return fmt.Errorf("%s belongs to the scenario: write -%s in place of -set", name, name)
			case known == nil:
				return fmt.Errorf("%w %q: -set applies to antrouted's own protocols only", param.ErrUnknown, name)
			default:
				return fmt.Errorf("%w %q: did you mean %s?", param.ErrUnknown, name, suggest.Nearest(name, known))
			}
		}
	}
	return nil
}

func (s Series) parameters() []string {
	if s.Spec == nil {
		return nil
	}
	// Without choices there is nothing to refuse.
	params, _ := node.Parameters(s.Spec, node.Settings{})
	names := make([]string, len(params))
	for i, p := range params {
		names[i] = p.Name
	}
	return names
}

// choices keeps the values that the series knows, and checks them.
func (s Series) choices(values map[string]string) (param.Choices, error) {
	if s.Spec == nil {
		return param.Choices{}, nil
	}
	c := param.Choices{Paper: s.Options.Params.Paper, Values: map[string]string{}}
	for _, name := range s.parameters() {
		for _, key := range []string{name, s.Spec.Name + "." + name} {
			if value, ok := values[key]; ok {
				c.Values[name] = strings.TrimSpace(value)
			}
		}
	}
	_, err := node.Parameters(s.Spec, node.Settings{Params: c})
	return c, err
}
