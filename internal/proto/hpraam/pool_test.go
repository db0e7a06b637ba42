package hpraam

import (
	"testing"
	"time"

	"antrouted/internal/lab/radio"
	"antrouted/internal/testkit/prototest"
)

func TestParallelUplinksAddUp(t *testing.T) {
	for seed := range uint64(2) {
		goodput := func(opts ...prototest.Option) float64 {
			return *prototest.Scenario(t, Spec, "hpraam-parallel", append(opts, prototest.Seed(seed+1))...).Run.Goodput
		}
		if all, one := goodput(), goodput(prototest.Set("parallel_paths=off")); all < 2*one || one < 0.6e6 {
			t.Errorf("seed %d: three uplinks carry %.0f bit/s, and one %.0f", seed+1, all, one)
		}
	}
}

// lostBehindSlowLinks sends 1.5 Mbit/s over two paths, each of which has a link of 1 Mbit/s in its middle.
func lostBehindSlowLinks(t *testing.T, setting prototest.Option) float64 {
	m := prototest.New(t, Spec, "s-a-b-d s-x-y-d", setting)
	m.Rate("a", "b", 1e6)
	m.Rate("x", "y", 1e6)
	m.Flow("s", "d", 1000, 6400*time.Microsecond, 1200)
	m.Run(6400 * ms)
	return float64(1000 - m.Flow("s", "d", 1000, 6400*time.Microsecond, 1200).Wait().Delivered())
}

func TestAPoolWhosePathsShareTheirBottleneckClosesAndIsSeldomTried(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-m-d s-b-m")
	for _, link := range []string{"sa", "sb", "md"} {
		m.Rate(link[:1], link[1:], 2e6)
	}
	m.Flow("s", "d", 5000, 6*ms, 1200)
	open := 0
	for range 30 {
		m.Run(time.Second)
		if prototest.Protocol[*router](m, "s").transfers.Get(m.ID("d")).pooled() {
			open++
		}
	}
	if trials := m.Count("pools"); trials < 2 || trials > 3 || open > 3*trials {
		t.Errorf("%d trials in 30 s, which took %d s", trials, open)
	}
}

func TestPathsInOneAirAreNotPooled(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-d s-b-d a-b", prototest.Radio(radio.Config{Rate: 6e6, Retries: 6}))
	m.Flow("s", "d", 2000, 3*ms, 1200).Wait()
	m.WantCount("pools", 0)
}

// The paths meet at m, which passes on only one copy of an ant that the source has broadcast.
func TestSlowFirstLinksAddUpThoughTheirPathsMeet(t *testing.T) {
	m := prototest.New(t, Spec, "s-a-m-d s-b-m")
	m.Rate("s", "a", 2e6)
	m.Rate("s", "b", 2e6)
	m.Flow("s", "d", 2000, 4*ms, 1200)
	m.Run(8 * time.Second)
	m.Flow("s", "d", 500, 4*ms, 1200).Wait().WantAtLeast(490)
}
