package compare

import (
	"slices"
	"strings"
	"testing"

	"antrouted/internal/base/param"
	"antrouted/internal/core/node"
	"antrouted/internal/lab/experiment"
	"antrouted/internal/lab/result"
	"antrouted/internal/lab/scenario"
)

func TestEachIdeaNamesAScenarioAMechanismAndFigures(t *testing.T) {
	for _, row := range ideas {
		s, err := scenario.Load(row.scenario)
		if err != nil {
			t.Fatal(err)
		}
		series, err := row.series(s.Run)
		if err != nil {
			t.Fatal(err)
		}
		params, _ := node.Parameters(series[0].Spec, node.Settings{})
		for name := range strings.FieldsSeq(row.mechanism) {
			if !slices.ContainsFunc(params, func(p param.Param) bool { return p.Name == name && p.Mechanism }) {
				t.Errorf("%s has no mechanism %s", row.proto, name)
			}
		}
		if len(each(row.goals, goal.label)) == 0 {
			t.Errorf("no figure decides on %s", row.scenario)
		}
	}
}

func TestAnIdeaIsSetAgainstItsAbsenceAndTheBestOther(t *testing.T) {
	cell := func(label string, delay *float64, flat ...*float64) *experiment.Cell {
		c := &experiment.Cell{Label: label}
		for seed, at := range flat {
			c.Runs = append(c.Runs, &result.Run{Seed: uint64(seed), Duration: 56, DelayMedian: delay, Spent: result.Spent{FirstFlat: at}})
		}
		return c
	}
	early, late := new(20.0), new(50.0)
	row := idea{"clar", "town", "trust", []goal{more("first_flat_s"), less("delay_ms_median")}}
	got := row.rows([]*experiment.Cell{
		cell("clar", new(4.0), nil, nil, nil), cell("off", new(4.0), early, early, early),
		cell("irp", nil, late, late, late), cell("ara", new(3.0), early, early, early), cell("smart", new(5.0), early, early, early),
	})
	want := [][]string{
		{"CLAR's `trust` on `town`", "first flat battery, or the run's end (s) ↑", "60", "20", "**+40**", "IRP: 50", "**+10**"},
		{"", "median delay (ms) ↓", "4", "4", "0", "ARA: 3", "**+1**"},
	}
	if !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("got %q, want %q", got, want)
	}
}
