package ns3

import (
	"strings"
	"testing"
	"time"

	"antrouted/internal/lab/result"
	"antrouted/internal/lab/scenario"
)

var dsr = result.Options{Proto: "dsr"}

// chains has the links that join each chain's nodes in turn, and a flow of 50 packets from node 0 to node 2.
func chains(nodes int, chains ...[]int) *scenario.World {
	w := &scenario.World{Seed: 1, Duration: 6 * time.Second, Radio: scenario.Quality{Rate: 54e6}, Nodes: make([]scenario.Node, nodes),
		Flows: []scenario.Flow{{From: 0, To: 2, Start: time.Second, Interval: 100 * time.Millisecond, Count: 50, Size: 512}}}
	for _, chain := range chains {
		for i, to := range chain[1:] {
			w.Links = append(w.Links, scenario.Link{From: chain[i], To: to}, scenario.Link{From: to, To: chain[i]})
		}
	}
	return w
}

func TestDSRsDataIsNoControlTraffic(t *testing.T) {
	needNS3(t)
	run := play(t, chains(3, []int{0, 1, 2}), dsr)
	// A request to the neighbours, one to all and its relay, and a reply over two hops.
	if *run.Delivered != 1 || *run.Hops != 2 || run.ControlFrames != 5 || *run.DiscoveriesPerFlow != 2 {
		t.Errorf("%g delivered over %g hops, with %d control frames and %g discoveries", *run.Delivered, *run.Hops, run.ControlFrames, *run.DiscoveriesPerFlow)
	}
	// Ethernet, IP, DSR's fixed header, a source route of three addresses, and UDP.
	const frame = 14 + 20 + 8 + 16 + 8 + 512
	if want := float64(run.ControlBytes+2*50*frame) / (50 * 512); *run.AirBytesPerByte != want {
		t.Errorf("%g air bytes a byte, want %g", *run.AirBytesPerByte, want)
	}
}

func TestDSRGoesRoundABrokenLink(t *testing.T) {
	needNS3(t)
	w := chains(5, []int{0, 1, 2}, []int{0, 3, 4, 2})
	w.Events = []scenario.Event{{At: 3450 * time.Millisecond, Action: scenario.Cut, Node: 1, Peer: 2}}
	if run := play(t, w, dsr); *run.Delivered < 0.9 || *run.Hops < 2.4 || *run.Hops > 2.6 {
		t.Errorf("%g delivered over %g hops, want half over two and half over three", *run.Delivered, *run.Hops)
	}
}

// docs/simulator.md warns of this fault. If ns-3 mends it, take the warning out.
func TestDSRsRepeatedRequestIsTakenForACopy(t *testing.T) {
	needNS3(t)
	w := chains(3, []int{0, 1, 2})
	w.Events = []scenario.Event{{Action: scenario.Cut, Node: 1, Peer: 2}, {At: 2 * time.Second, Action: scenario.Restore, Node: 1, Peer: 2}}
	if run := play(t, w, dsr); *run.Delivered != 0 || *run.DiscoveriesPerFlow < 3 {
		t.Errorf("%g delivered after %g discoveries", *run.Delivered, *run.DiscoveriesPerFlow)
	}
}

func TestDSRRefusesMoreNodesThanItCanNumber(t *testing.T) {
	if _, err := Run(t.Context(), chains(256), dsr, nil); err == nil || !strings.Contains(err.Error(), "at most 255 nodes") {
		t.Errorf("got %v", err)
	}
}
