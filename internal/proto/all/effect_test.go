package all

import (
	"maps"
	"reflect"
	"regexp"
	"testing"

	"antrouted/internal/base/param"
	"antrouted/internal/core/node"
	"antrouted/internal/lab/result"
	"antrouted/internal/lab/scenario"
	"antrouted/internal/lab/sim"
	"antrouted/internal/proto"
)

// Each mark is tried under the first choice of switches that brings it about.
func TestAParameterThatIsMarkedAsIdleChangesNoRun(t *testing.T) {
	s, err := scenario.Load("smart-1")
	if err != nil {
		t.Fatal(err)
	}
	for _, setting := range [][2]string{{"duration", "25s"}, {"scale", "0.5"}, {"speed", "30"}, {"loss", "0.1"}} {
		if err := s.Set(setting[0], setting[1]); err != nil {
			t.Fatal(err)
		}
	}
	world, err := s.Resolve(1)
	if err != nil {
		t.Fatal(err)
	}
	for _, spec := range Specs {
		t.Run(spec.Name, func(t *testing.T) {
			run := func(c param.Choices) *result.Run {
				r, err := sim.Run(t.Context(), world, result.Options{Params: c}, spec)
				if err != nil {
					t.Fatal(err)
				}
				return r
			}
			tried := map[string]bool{}
			for _, choices := range switchings(t, spec) {
				var unchanged *result.Run
				for _, p := range parameters(t, spec, choices) {
					if p.NoEffect == "" || tried[p.Name+p.NoEffect] {
						continue
					}
					tried[p.Name+p.NoEffect] = true
					if unchanged == nil {
						unchanged = run(choices)
					}
					if other := changed(choices, p); !reflect.DeepEqual(run(other), unchanged) {
						t.Errorf("%s is said to have no effect because %s, but %+v and %+v differ", p.Name, p.NoEffect, choices, other)
					}
				}
			}
		})
	}
}

func parameters(t *testing.T, spec *proto.Spec, c param.Choices) []param.Param {
	list, err := node.Parameters(spec, node.Settings{Params: c})
	if err != nil {
		t.Fatal(err)
	}
	return list
}

// switchings returns the default and -paper, and each of them with one switch turned.
func switchings(t *testing.T, spec *proto.Spec) []param.Choices {
	all := []param.Choices{{}, {Paper: true}}
	for _, base := range all[:2] {
		for _, p := range parameters(t, spec, base) {
			if p.Range == "on or off" {
				all = append(all, changed(base, p))
			}
		}
	}
	return all
}

// changed turns a switch, or takes a number to an end of its range.
func changed(c param.Choices, p param.Param) param.Choices {
	ends := regexp.MustCompile(`(\S+) (?:to|or) (\S+)$`).FindStringSubmatch(p.Range)
	values := map[string]string{}
	maps.Copy(values, c.Values)
	values[p.Name] = ends[1]
	if p.Value == ends[1] {
		values[p.Name] = ends[2]
	}
	return param.Choices{Paper: c.Paper, Values: values}
}
