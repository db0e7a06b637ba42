package hpraam

import (
	"math"
	"testing"

	"antrouted/internal/proto"
)

func TestEquations(t *testing.T) {
	for _, c := range []struct {
		name      string
		got, want float64
	}{
		{"equation 1", average(0.5, 0.25, 0.7), 0.425},
		{"equation 1 with no memory", average(0.5, 0.25, 0), 0.25},
		{"goodness of four hops", goodness(4), 0.25},
		{"goodness of a cable that costs less than a hop", goodness(0.1), 1},
		{"load of an empty queue", load(0, 0.1), 0},
		{"load of 25 messages", load(25, 0.1), 2.5},
		{"load is bounded", load(1e6, 0.1), maxLoad},
	} {
		if math.Abs(c.got-c.want) > 1e-12 {
			t.Errorf("%s is %v, want %v", c.name, c.got, c.want)
		}
	}
}

func TestQuota(t *testing.T) {
	for pheromone, want := range map[float64]int{1: 70, 0.5: 35, 1.0 / 3: 28, 0.25: 21, 0.21: 21, math.Nextafter(0.2, 1): 14, 1.0 / 64: 7, 0: 7} {
		if got := quota(pheromone, 7); got != want {
			t.Errorf("the quota for %v is %d, want %d", pheromone, got, want)
		}
	}
}

func TestDisjoint(t *testing.T) {
	type path = []proto.ID
	for _, c := range []struct {
		a, b path
		want bool
	}{
		{path{1, 2}, path{3, 4, 5}, true},
		{path{1, 2}, path{3, 2, 5}, false},
		{nil, path{1}, true},
		{nil, nil, false},
	} {
		if disjoint(c.a, c.b) != c.want || disjoint(c.b, c.a) != c.want {
			t.Errorf("disjoint(%v, %v) is not %t", c.a, c.b, c.want)
		}
	}
}
