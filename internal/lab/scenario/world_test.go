package scenario

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestSmart1IsThePapersScenario(t *testing.T) {
	w := resolve(t, load(t, "smart-1"), 1)
	equal(t, "set-up", []any{len(w.Nodes), w.Range, w.Radio.Rate, w.Duration}, []any{32, 150.0, 54e6, 200 * time.Second})
	ends := map[int]bool{}
	for _, f := range w.Flows {
		ends[f.From], ends[f.To] = true, true
		equal(t, "flow", []any{f.Size, f.Interval, f.Count}, []any{512, 200 * time.Millisecond, 985})
	}
	equal(t, "different ends", len(ends), 10)
}

// legs yields the speed and time of each leg, having checked that it stays in the area.
func legs(t *testing.T, s *Scenario, visit func(speed float64, took time.Duration)) {
	for _, n := range resolve(t, s, 3).Nodes {
		for i, p := range n.Track[1:] {
			if p.X < 0 || p.X > s.Movement.Width || p.Y < 0 || p.Y > s.Movement.Height {
				t.Fatalf("%v is outside the area", p)
			}
			took := p.At - n.Track[i].At
			visit(p.Distance(n.Track[i].Point)/took.Seconds(), took)
		}
	}
}

func TestRandomWaypointKeepsItsSpeedAndPauses(t *testing.T) {
	legs(t, load(t, "smart-1", "speed", "30"), func(speed float64, took time.Duration) {
		if paused := speed == 0 && took >= time.Second/10 && took <= time.Second; !paused && math.Abs(speed-30) > 1e-3 {
			t.Fatalf("%v m/s for %v", speed, took)
		}
	})
	w := resolve(t, load(t, "ara", "pause", "900"), 1)
	equal(t, "with a pause as long as the run", w.Nodes[0].Track.At(w.Duration), w.Nodes[0].Track.At(0))
}

func TestGaussMarkovKeepsItsMeanSpeed(t *testing.T) {
	var sum, n float64
	legs(t, load(t, "smart-1", "movement", "Gauss_Markov"), func(speed float64, _ time.Duration) { sum, n = sum+speed, n+1 })
	if mean := sum / n; math.Abs(mean-10) > 0.5 {
		t.Errorf("the mean speed is %v", mean)
	}
}

func TestASettingLeavesTheRestOfASeedAlone(t *testing.T) {
	base, other := resolve(t, load(t, "smart-1"), 5), resolve(t, load(t, "smart-1", "duration", "50s", "flows", "7"), 5)
	equal(t, "place", other.Nodes[9].Track.At(40*time.Second), base.Nodes[9].Track.At(40*time.Second))
	equal(t, "source", other.Flows[4].From, base.Flows[4].From)
	if resolve(t, load(t, "smart-1"), 6).Nodes[9].Track[0] == base.Nodes[9].Track[0] {
		t.Error("another seed gives the same place")
	}
}

func TestSettings(t *testing.T) {
	s := load(t, "smart-1", "scale", "4")
	equal(t, "scaled", []any{s.Size(), s.Movement.Width}, []any{128, 1200.0})
	for _, refused := range [][3]string{{"diamond", "speed", "5"}, {"diamond", "nodes", "5"}, {"diamond", "range", "5"}, {"line", "pause", "5"}} {
		if err := load(t, refused[0]).Set(refused[1], refused[2]); err == nil || !strings.Contains(err.Error(), "has no effect") {
			t.Errorf("%v: %v", refused, err)
		}
	}
	original := load(t, "diamond")
	changed := *original
	if err := changed.Set("load", "1"); err != nil {
		t.Fatal(err)
	}
	equal(t, "packets", []int{resolve(t, original, 1).Flows[0].Count, resolve(t, &changed, 1).Flows[0].Count}, []int{540, 27})
}

func TestTheIndexFindsExactlyTheNodesInRange(t *testing.T) {
	for _, speed := range []string{"0", "10", "300", "9000"} {
		w := resolve(t, load(t, "smart-1", "scale", "3", "speed", speed, "range", "90", "duration", "20s"), 2)
		network := w.Network()
		for step := range 60 {
			at := time.Duration(step*7%60) * 331 * time.Millisecond
			for from, a := range w.Nodes {
				var want []Link
				for to, b := range w.Nodes {
					if to != from && a.Track.At(at).within(w.Range, b.Track.At(at)) {
						want = append(want, Link{From: from, To: to})
					}
				}
				if got := network.Links(at, from, nil); !slices.Equal(got, want) {
					t.Fatalf("%s m/s, node %d at %v: got %v, want %v", speed, from, at, got, want)
				}
			}
		}
	}
}

func TestReachFollowsEventsAndNeedsBothDirections(t *testing.T) {
	reach := resolve(t, parse(t, `
link = [{from = "a", to = "b"}, {from = "b", to = "c"}, {from = "a", to = "c", back = {loss = 1}}]
event = [{at = 10, cut = ["c", "b"]}, {at = 20, restore = ["b", "c"]}, {at = 30, stop = "b"}, {at = 40, start = "b"}, {at = 50, stop = "a"}]`), 1).Reach()
	equal(t, "path", reach.Path(0, 0, 2), []int{0, 1, 2})
	for i, want := range []bool{true, false, true, false, true, false} {
		equal(t, fmt.Sprint("joined at ", 10*i), reach.Joined(time.Duration(i)*10*time.Second, 0, 2), want)
	}
}

func TestReachAgreesWithAFreshSearch(t *testing.T) {
	w := resolve(t, load(t, "smart-1", "speed", "30", "range", "120"), 1)
	remembering, fresh, seen := w.Reach(), w.Reach(), map[bool]bool{}
	for at := time.Duration(0); at < w.Duration; at += 200 * time.Millisecond {
		want := fresh.Path(at, 0, 1) != nil
		seen[want] = true
		equal(t, at.String(), remembering.Joined(at, 0, 1), want)
	}
	equal(t, "outcomes", len(seen), 2)
}

// BenchmarkLinksAndReach asks, for each second, for each node's links and each packet's path.
func BenchmarkLinksAndReach(b *testing.B) {
	for _, scale := range []string{"1", "10", "100"} {
		b.Run("scale="+scale, func(b *testing.B) {
			w := resolve(b, load(b, "smart-1", "scale", scale), 1)
			for b.Loop() {
				network, reach := w.Network(), w.Reach()
				var links []Link
				for at := time.Duration(0); at < w.Duration; at += w.Flows[0].Interval {
					for _, f := range w.Flows {
						reach.Joined(at, f.From, f.To)
					}
					for node := 0; node < len(w.Nodes) && at%time.Second == 0; node++ {
						links = network.Links(at, node, links[:0])
					}
				}
			}
		})
	}
}
