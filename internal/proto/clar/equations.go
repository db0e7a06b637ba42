package clar

import (
	"math"
	"time"

	"antrouted/internal/proto"
)

// drift is the distance to one neighbour, in metres, at two instants that are span apart.
type drift struct {
	before, after float64
	span          time.Duration
}

// mobility is definition 1, in metres a second so that spans of any length compare.
func mobility(drifts []drift) (sum float64) {
	for _, d := range drifts {
		if d.span > 0 {
			sum += math.Abs(d.before-d.after) / d.span.Seconds()
		}
	}
	return sum
}

// turnoverMobility stands in for definition 1 where a neighbour came or went, and so has no two distances.
func turnoverMobility(changes int, metresEach float64, span time.Duration) float64 {
	if span <= 0 {
		return 0
	}
	return float64(changes) * metresEach / span.Seconds()
}

// stability is the inverse of mobility (definition 1), shifted so that it is 1 at rest.
func stability(mobility, half float64) float64 { return half / (half + mobility) }

// degreeShare brings a number of neighbours into [0, 1).
func degreeShare(neighbors int, half float64) float64 {
	return float64(neighbors) / (float64(neighbors) + half)
}

// trust is equation 4.6. A node that could not be tried has the benefit of the doubt.
func trust(forwarded, sent int) float64 {
	if sent == 0 {
		return 1
	}
	return float64(forwarded) / float64(sent)
}

// merits are the four parts of a weight, each from 0 to 1.
type merits struct {
	trust, degree, stability, battery float64
}

// weight is equation 4.4.
func (m merits) weight() float64 { return m.trust + m.degree + m.stability + m.battery }

// initial is the pheromone that a node's links start with (definition 4).
func (m merits) initial() [2]float64 {
	return [2]float64{red: m.trust + m.battery, blue: m.degree + m.stability}
}

// selectThreshold is equation 4.5: the mean weight of the neighbours.
func selectThreshold(weights []float64) (mean float64) {
	for _, w := range weights {
		mean += w / float64(len(weights))
	}
	return mean
}

// dominates is definition 5. Weights that differ only by rounding on the wire are equal.
func dominates(weight, threshold float64) bool { return weight >= threshold-1/fractionUnit }

// toll is what a relay adds to the length of a way, in hops: nothing if it is fully trusted and fully charged.
// Half the trust adds 3 hops and half the battery 1. Even a flat battery is better than a relay that passes nothing.
func toll(trust, battery float64) float64 {
	const mostForTrust, mostForBattery = 32, 8
	return min(1/(trust*trust)-1, mostForTrust) + min(1/battery-1, mostForBattery)
}

// antCost is definition 2 in units of reach, times what the link's losses cost.
// Nodes in one place would have a cost of zero, hence the floor.
func antCost(metres, reach, linkCost float64) float64 { return max(metres/reach, 0.1) * linkCost }

// phsum is equation 4.3.
func phsum(previous float64, level [2]float64) float64 { return previous + level[red] + level[blue] }

// probability is equation 4.1 for red and 4.2 for blue.
func probability(c color, level [2]float64, previous float64) float64 {
	if sum := phsum(previous, level); sum > 0 {
		return level[c] / sum
	}
	return 0
}

// blocked is the rule of ACO-Route step 3. most holds rmax and bmax.
func blocked(level, most [2]float64) bool { return level[red]+level[blue] >= most[red]+most[blue] }

// deposit is equations 4.7 and 4.8.
func deposit(pheromone, delta, cost float64) float64 { return pheromone + delta/cost }

// evaporate is equations 4.9 and 4.10 as their prose has them: a costlier link loses more.
func evaporate(pheromone, phi, cost float64) float64 { return max(0, pheromone-phi*cost) }

// sectors is the number of parts that a head divides its cluster into.
const sectors = 4

// sector numbers the quadrants around a head: 0 north-east, 1 north-west, 2 south-west, 3 south-east.
func sector(head, member proto.Position) int {
	switch east, north := head.Offset(member); {
	case north >= 0 && east >= 0:
		return 0
	case north >= 0:
		return 1
	case east < 0:
		return 2
	default:
		return 3
	}
}
