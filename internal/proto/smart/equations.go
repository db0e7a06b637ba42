package smart

import (
	"math"
	"time"
)

// Altitudes run from the destination, the sea, up to the summit, where no way to it is known.
const (
	sea    = 0.0
	summit = 1.0
)

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// decreasingGradient is the fall toward a neighbour over the distance to it (equations 2 and 5).
func decreasingGradient(own, next, distance float64) float64 { return (own - next) / distance }

// attraction is a neighbour's weight in the draw of the next hop: equation 1 with a greed of 1,
// and equation 15 with δ. The steepest gradient scales it, so that high powers stay in range.
func attraction(gradient, steepest, greed float64) float64 {
	if gradient == steepest {
		return 1
	}
	return math.Pow(gradient/steepest, greed)
}

// updatingFactor rates the path that a backward ant-drop has come along (equation 6, in milliseconds).
func updatingFactor(routeTime, tHop time.Duration, hops int) float64 {
	return 1 / ((milliseconds(routeTime) + milliseconds(tHop)*float64(hops)) / 2)
}

// adapted is the altitude that a backward ant-drop leaves behind (equation 7).
func adapted(altitude, v, factor float64) float64 { return v*altitude - (1-v)*factor }

// runningDelay takes a new measurement into a neighbour's delay (equation 8).
func runningDelay(past, measured time.Duration, gamma float64) time.Duration {
	return time.Duration(math.Round(gamma*float64(past) + (1-gamma)*float64(measured)))
}

// erosion is what a drop takes from a node that it leaves for a lower one (equations 3 and 9).
func erosion(own, next, alpha float64) float64 { return alpha * (own - next) }

// sediment is what a drop deposits: more, the flatter the ground (equations 4 and 11).
func sediment(own, next, carried, beta, epsilon float64) float64 {
	return (beta + epsilon*(1-(own-next))) * carried
}

// reshaped is a node's altitude after a drop has passed (equations 10 and 12).
func reshaped(own, eroded, deposited float64) float64 { return own - eroded + deposited }

// carriedOn is the sediment that a drop takes to the next node (equation 13).
func carriedOn(carried, eroded, deposited float64) float64 { return carried + eroded - deposited }

// silted is an altitude after some periods of regular sediment (equation 14).
func silted(altitude, theta float64, periods int64) float64 {
	return min(summit, altitude+theta*float64(periods))
}

// diffused is a node's altitude after a hello (equation 16).
func diffused(own, heard, mu float64) float64 { return own - mu*(own-heard) }

// bedrock is the lowest that a node can be worn down to, over a link of some cost to a neighbour.
// The paper has no such floor, and without one a path erodes to a plain at sea level.
// The rise shrinks with the height that is left, so a path of any length stays below the summit.
func bedrock(next, slope, cost float64) float64 { return summit - (summit-next)/(1+slope*cost) }
