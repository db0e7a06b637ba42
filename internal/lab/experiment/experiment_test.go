package experiment

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"antrouted/internal/base/param"
	"antrouted/internal/lab/result"
	"antrouted/internal/lab/scenario"
	"antrouted/internal/proto"
)

// plan has two protocols that share the parameter gain, and a foreign one.
func plan(t *testing.T, sweep string, set ...string) *Plan {
	s, err := scenario.Load("line")
	p := &Plan{Scenario: s, FirstSeed: 5, Seeds: 2}
	if sweep != "" && err == nil {
		p.Grid, err = ParseGrid(strings.Fields(sweep))
	}
	var choices param.Choices
	for _, pair := range set {
		err = errors.Join(err, choices.Add(pair))
	}
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"x", "y"} {
		spec := &proto.Spec{Name: name, Configure: func(s *param.Set) func(proto.Host) proto.Protocol {
			s.Int(new(int), "gain", 1, 0, 9, "")
			s.Int(new(int), "only_"+name, 1, 0, 9, "").Needs("flowlets")
			return nil
		}}
		p.Series = append(p.Series, Series{name, spec, result.Options{Proto: name, Params: choices}})
	}
	p.Series = append(p.Series, Series{"foreign", nil, result.Options{Proto: "foreign", Params: choices}})
	return p
}

func TestAParameterGoesToTheProtocolsThatHaveIt(t *testing.T) {
	cells, err := plan(t, "only_x=7,8", "gain=2", "y.gain=3").Cells()
	var got []string
	for _, c := range cells {
		got = append(got, fmt.Sprint(c.Options.Params.Values))
	}
	if want := []string{"map[gain:2 only_x:7]", "map[gain:3]", "map[]", "map[gain:2 only_x:8]", "map[gain:3]", "map[]"}; !slices.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestAParameterIsNamedOnlyIfItHasNoEffectAtAnyPoint(t *testing.T) {
	idle := []string{"x: parameter only_x has no effect, because flowlets is off"}
	for _, c := range []struct {
		plan *Plan
		want []string
	}{
		{plan(t, "only_x=7,8", "flowlets=off"), idle},
		{plan(t, "", "only_x=7", "flowlets=off"), idle},
		{plan(t, "flowlets=off,on", "only_x=7"), nil},
		{plan(t, "flowlets=on,off only_y=1,2"), nil},
	} {
		cells, err := c.plan.Cells()
		if got := c.plan.Warnings(cells); err != nil || !slices.Equal(got, c.want) {
			t.Errorf("%v: got %q, %v", c.plan.Grid, got, err)
		}
	}
}

func TestAWrongPlanIsRefusedBeforeItRuns(t *testing.T) {
	for want, p := range map[string]*Plan{
		"over 100000 runs":   plan(t, "load=1:200:1 size=20:200:1 loss=0,0.1"),
		"did you mean gain?": plan(t, "", "gian=1"), "did you mean speed?": plan(t, "sped=1"), "write -speed": plan(t, "", "speed=1"),
		`x: parameter gain cannot be "10"`: plan(t, "gain=8:10:1"), "-sweep at 1: a scenario needs two": plan(t, "nodes=2,1"),
	} {
		if _, err := p.Cells(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestParseSweep(t *testing.T) {
	for text, want := range map[string][]string{
		"Speed = 1, 2,2,": {"1", "2"}, "a=0.1:0.3:0.1,1": {"0.1", "0.2", "0.3", "1"}, "a=on,off": {"on", "off"},
		"a": nil, "=1": nil, "a=1:5": nil, "a=5:1:1": nil, "a=1:5:0": nil, "a=0:1e18:1": nil, "a=0:inf:1": nil,
	} {
		if got, err := ParseSweep(text); !slices.Equal(got.Values, want) || (err != nil) != (want == nil) {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
	if label, places := (Sweep{"hello", []string{"500ms", "2s"}}).Axis(); label != "hello (s)" || !slices.Equal(places, []float64{0.5, 2}) {
		t.Errorf("got the axis %q, %v", label, places)
	}
}

func FuzzParseSweep(f *testing.F) {
	f.Add("a=0.1:0.3:0.1,1")
	f.Fuzz(func(t *testing.T, text string) {
		if s, err := ParseSweep(text); err == nil && (len(s.Values) == 0 || len(s.Values) > maxValues) {
			t.Errorf("got %d values", len(s.Values))
		}
	})
}

func TestRunsOverlapYetAreReportedInOrder(t *testing.T) {
	p := plan(t, "")
	cells, _ := p.Cells()
	var order []string
	var progress []float64
	third := make(chan struct{})
	x := Executor{
		Parallel: 2, Progress: func(share float64) { progress = append(progress, share) },
		Done: func(c *Cell, run *result.Run) { order = append(order, fmt.Sprint(c.Label, run.Seed)) },
		// The first run ends only once the second has made room for the third.
		Run: func(_ context.Context, w *scenario.World, o result.Options) (*result.Run, error) {
			if o.Proto == "x" && w.Seed == 5 {
				<-third
			} else if o.Proto == "foreign" && w.Seed == 5 {
				close(third)
			}
			return &result.Run{Seed: w.Seed}, nil
		},
	}
	if err := x.Execute(t.Context(), p, cells); err != nil || !slices.Equal(order, []string{"x5", "y5", "foreign5", "x6", "y6", "foreign6"}) {
		t.Errorf("got %v, %v", order, err)
	}
	if !slices.IsSorted(progress) || progress[len(progress)-1] != 1 {
		t.Errorf("progress went %v", progress)
	}
}

func TestAFailureKeepsTheFinishedRuns(t *testing.T) {
	p := plan(t, "")
	cells, _ := p.Cells()
	x := Executor{Run: func(_ context.Context, w *scenario.World, o result.Options) (*result.Run, error) {
		if o.Proto == "y" && w.Seed == 6 {
			return nil, errors.New("broke")
		}
		return &result.Run{}, nil
	}}
	err := x.Execute(t.Context(), p, cells)
	if kept := []int{len(cells[0].Runs), len(cells[1].Runs), len(cells[2].Runs)}; fmt.Sprint(err) != "y, seed 6: broke" || !slices.Equal(kept, []int{2, 1, 1}) {
		t.Errorf("got %v and kept %v", err, kept)
	}
}

func TestTwoSweepsMakeAGrid(t *testing.T) {
	// The listeners can only be set once there are groups.
	cells, err := plan(t, "listeners=1 gain=2,3 groups=1 listeners=2,1").Cells()
	var got []string
	for i := 0; i < len(cells); i += 3 {
		got = append(got, fmt.Sprint(cells[i].Scenario.Traffic.Listeners, "/", cells[i].Options.Params.Values["gain"]))
	}
	if !slices.Equal(got, []string{"1/2", "2/2", "1/3", "2/3"}) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestShardsShareAllRunsEvenly(t *testing.T) {
	for runs := range 40 {
		for n := 1; n < 50; n++ {
			next := 0
			for k := 1; k <= n; k++ {
				shard, err := ParseShard(fmt.Sprint(k, "/", n))
				first, end := shard.Span(runs)
				if err != nil || first != next || end-first < runs/n || end-first > runs/n+1 {
					t.Fatalf("shard %d/%d of %d runs is %d to %d, %v", k, n, runs, first, end, err)
				}
				next = end
			}
			if next != runs {
				t.Fatalf("%d shards have %d of %d runs", n, next, runs)
			}
		}
	}
}

func FuzzParseShard(f *testing.F) {
	for _, text := range []string{"2/8", "0/8", "9/8", "2", "-1/-1"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if shard, err := ParseShard(text); err == nil {
			if first, end := shard.Span(MaxRuns); first < 0 || end <= first || end > MaxRuns {
				t.Errorf("%q has runs %d to %d", text, first, end)
			}
		}
	})
}
