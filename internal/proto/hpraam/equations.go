package hpraam

import (
	"math"
	"slices"

	"antrouted/internal/proto"
)

// maxLoad is the most hops that one relay's queue adds to a path.
const maxLoad = 16

// average is equation 1: the pheromone after a backward ant has brought the goodness tau.
func average(pheromone, tau, gamma float64) float64 { return gamma*pheromone + (1-gamma)*tau }

// goodness is τ of section II.C, the inverse of a path's length in hops. It is at most 1.
func goodness(cost float64) float64 { return 1 / max(cost, 1) }

// load is the length in hops that a relay's queue adds to a path (sections III and V).
func load(queued int, queueCost float64) float64 { return min(float64(queued)*queueCost, maxLoad) }

// quota is NUMOFPACKETS of section IV.C: the modules that a neighbour's queue holds.
func quota(pheromone float64, alpha int) int {
	const rounding = 1e-9 // equation 1 can leave a steady 0.2 a little above 0.2
	return alpha * max(1, int(math.Ceil(pheromone*10-rounding)))
}

// disjoint reports whether two paths share no relay (section II.E). A direct link is not disjoint from itself.
func disjoint(a, b []proto.ID) bool {
	return len(a)+len(b) > 0 && !slices.ContainsFunc(a, func(relay proto.ID) bool { return slices.Contains(b, relay) })
}
