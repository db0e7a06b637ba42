package sim

import (
	"testing"
	"time"

	"antrouted/internal/lab/result"
	"antrouted/internal/lab/scenario"
	"antrouted/internal/proto"
	"antrouted/internal/proto/ara"
	"antrouted/internal/proto/clar"
	"antrouted/internal/proto/irp"
)

func TestHeadsAreCountedOnceClustersHaveFormed(t *testing.T) {
	// Two groups of three, out of each other's range. One stops halfway through the time that counts.
	w := &scenario.World{Duration: 80 * time.Second, Range: 100, Radio: scenario.Quality{Rate: 54e6}}
	for i, x := range []float64{0, 10, 20, 900, 910, 920} {
		w.Nodes = append(w.Nodes, scenario.Node{Track: scenario.Track{{Point: scenario.Point{X: x}}}})
		if i >= 3 {
			w.Events = append(w.Events, scenario.Event{At: 60500 * time.Millisecond, Action: scenario.Stop, Node: i})
		}
	}
	for _, spec := range []*proto.Spec{clar.Spec, irp.Spec} {
		run := mustRun(t, w, result.Options{}, spec)
		if *run.Heads != 1.5 || (run.Dominating != nil) != (spec == clar.Spec) {
			t.Errorf("%s: %g heads, and dominating nodes %v", spec.Name, *run.Heads, run.Dominating)
		}
		if run.Dominating != nil && (*run.Dominating < 1.5 || *run.Dominating > 4.5) {
			t.Errorf("%g dominating nodes, want at least the heads and at most all", *run.Dominating)
		}
	}
	if run := mustRun(t, w, result.Options{}, ara.Spec); run.Clustered != (result.Clustered{}) {
		t.Errorf("ARA has %+v", run.Clustered)
	}
}
