package smart

import (
	"testing"
	"time"

	"antrouted/internal/proto"
)

const ms = time.Millisecond

func TestEquations(t *testing.T) {
	for _, c := range []struct {
		name      string
		got, want float64
	}{
		{"1", attraction(0.1, 0.4, 1), 0.25},
		{"2 and 5", decreasingGradient(0.8, 0.5, 3), 0.1},
		{"3 and 9", erosion(0.8, 0.5, 0.7), 0.21},
		{"4 and 11", sediment(0.8, 0.5, 0.2, 0.1, 0.1), 0.034},
		{"11 on flat ground", sediment(0.5, 0.5, 0.2, 0.1, 0.1), 0.04},
		{"6", updatingFactor(10*ms, 3*ms, 2), 0.125},
		{"7", adapted(1, 0.9, 0.125), 0.8875},
		{"8", milliseconds(runningDelay(3*ms, 13*ms, 0.7)), 6},
		{"10 and 12", reshaped(0.8, 0.21, 0.034), 0.624},
		{"13", carriedOn(0.2, 0.21, 0.034), 0.376},
		{"14", silted(0.5, 0.01, 3), 0.53},
		{"14 at the summit", silted(0.995, 0.01, 1), 1},
		{"15", attraction(0.2, 0.4, 4), 0.0625},
		{"16", diffused(0.9, 0.4, 0.1), 0.85},
		{"bedrock", bedrock(0.4, 0.02, 10), 0.5},
	} {
		near(t, "equation "+c.name, c.got, c.want)
	}
}

func TestSlopeSurvivesTheWireOverTheLongestPath(t *testing.T) {
	for _, slope := range []float64{0.001, 0.02, 0.1} {
		altitude := sea
		for hop := range proto.MaxHops {
			next := must(parseFeedback(feedback{altitude: bedrock(altitude, slope, 1)}.append(nil))).altitude
			if next <= altitude || next >= summit {
				t.Fatalf("slope %v: hop %d goes from %v to %v", slope, hop, altitude, next)
			}
			altitude = next
		}
	}
}
