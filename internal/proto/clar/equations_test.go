package clar

import (
	"math"
	"slices"
	"testing"
	"time"

	"antrouted/internal/proto"
)

func TestEquations(t *testing.T) {
	m := merits{trust: 0.75, degree: 0.5, stability: 0.25, battery: 0.125}
	for name, c := range map[string]struct{ got, want float64 }{
		"definition 1":            {mobility([]drift{{100, 120, 2 * time.Second}, {80, 50, time.Second}, {0, 70, 0}}), 40},
		"turnover":                {turnoverMobility(3, 25, 5*time.Second), 15},
		"turnover in no time":     {turnoverMobility(3, 25, 0), 0},
		"stability at rest":       {stability(0, 20), 1},
		"stability":               {stability(60, 20), 0.25},
		"degree":                  {degreeShare(12, 4), 0.75},
		"definition 2":            {antCost(150, 100, 2), 3},
		"definition 2 at 0 m":     {antCost(0, 100, 1), 0.1},
		"definition 4 red":        {m.initial()[red], 0.875},
		"definition 4 blue":       {m.initial()[blue], 0.75},
		"4.1":                     {probability(red, [2]float64{3, 1}, 2), 0.5},
		"4.2":                     {probability(blue, [2]float64{3, 1}, 4), 0.125},
		"4.2 with no pheromone":   {probability(blue, [2]float64{}, 0), 0},
		"4.3":                     {phsum(2, [2]float64{3, 1}), 6},
		"4.4":                     {m.weight(), 1.625},
		"4.5":                     {selectThreshold([]float64{1, 2, 6}), 3},
		"definition 5, equal":     {flag(dominates(3, 3)), 1},
		"definition 5, below":     {flag(dominates(2.99, 3)), 0},
		"4.6":                     {trust(3, 4), 0.75},
		"4.6 untried":             {trust(0, 0), 1},
		"toll of a fit relay":     {toll(1, 1), 0},
		"toll":                    {toll(0.5, 0.5), 4},
		"toll at most":            {toll(0, 0), 40},
		"4.7 and 4.8":             {deposit(1, 0.5, 2), 1.25},
		"4.9 and 4.10":            {evaporate(1, 0.25, 2), 0.5},
		"4.9 and 4.10 stop":       {evaporate(1, 0.25, 8), 0},
		"blocked with both peaks": {flag(blocked([2]float64{3, 2}, [2]float64{3, 2})), 1},
		"open with one":           {flag(blocked([2]float64{3, 1}, [2]float64{3, 2})), 0},
	} {
		if !(math.Abs(c.got-c.want) < 1e-12) {
			t.Errorf("%s: got %v, want %v", name, c.got, c.want)
		}
	}
}

func TestSector(t *testing.T) {
	for want, at := range [sectors][2]float64{{20, 20}, {0, 20}, {0, 0}, {20, 0}} {
		if got := sector(proto.Place(10, 10), proto.Place(at[0], at[1])); got != want {
			t.Errorf("%v is in sector %d, want %d", at, got, want)
		}
	}
}

func TestChoose(t *testing.T) {
	for name, c := range map[string]struct {
		levels    [][2]float64
		red, blue proto.ID
	}{
		"a sole link is never blocked":        {[][2]float64{{5, 5}}, 0, 0},
		"each colony keeps to its own trail":  {[][2]float64{{2, 4}, {2, 2}, {4, 2}}, 2, 0},
		"the link with both peaks is blocked": {[][2]float64{{9, 3}, {2, 2}}, 1, 1},
		"the cheapest among equals":           {[][2]float64{{2, 2}, {2, 2}}, 1, 1},
	} {
		var links []link
		for i, level := range c.levels {
			links = append(links, link{via: proto.ID(i), cost: 2 - float64(i)/10, level: level, trail: &pheromone{previous: 4}})
		}
		if r, b := choose(red, links).via, choose(blue, links).via; r != c.red || b != c.blue {
			t.Errorf("%s: red takes link %d and blue link %d", name, r, b)
		}
	}
}

func candidate(id proto.ID, weight float64, dominating bool, adjacent ...proto.ID) member {
	return member{profile: profile{weight: weight, dominating: dominating}, path: []proto.ID{id}, adjacent: adjacent}
}

func TestChooseHead(t *testing.T) {
	for want, nodes := range map[proto.ID][]member{
		1: {candidate(2, 3.5, false), candidate(3, 2, true), candidate(1, 3, true)},
		2: {candidate(1, 2, false), candidate(2, 3, false)},
		3: {candidate(4, 3, true), candidate(3, 3, true)},
	} {
		if got := chooseHead(nodes).id(); got != want {
			t.Errorf("%d is head, want %d", got, want)
		}
	}
}

func TestGatewaysAreAddedUntilEveryClusterIsJoined(t *testing.T) {
	head := candidate(1, 4, true, 90)
	members := []member{candidate(2, 2, false, 91), candidate(3, 3, false, 91), candidate(4, 1, false, 91, 92), candidate(5, 3.5, true), candidate(6, 3, false, 90)}
	head.located = true
	for i := range members {
		members[i].located, members[i].position = true, proto.Place(10, 10)
	}
	var got []proto.ID
	for _, g := range chooseGateways(&head, members) {
		got = append(got, g.id())
	}
	if want := []proto.ID{5, 3, 4}; !slices.Equal(got, want) {
		t.Errorf("the gateways are %d, want %d", got, want)
	}
}

func TestStraighten(t *testing.T) {
	if got := straighten([]proto.ID{1, 2, 3, 2, 4}); !slices.Equal(got, []proto.ID{1, 2, 4}) {
		t.Errorf("got %d", got)
	}
}
