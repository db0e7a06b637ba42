// Package ns3 plays a scenario on ns-3's 802.11 MAC and PHY: with our own nodes in lockstep,
// with ns-3's own routing protocols, or in real time for the emulator. Frames that overlap at a receiver collide.
package ns3

import (
	"context"
	"fmt"
	"slices"

	"antrouted/internal/lab/oracle"
	"antrouted/internal/lab/radio"
	"antrouted/internal/lab/result"
	"antrouted/internal/lab/scenario"
	"antrouted/internal/lab/sim"
	"antrouted/internal/proto"
)

// Protocols are ns-3's own.
var Protocols = []string{"aodv", "dsr", "olsr", "dsdv"}

// bareRadios is the driver's routing when the nodes are not ns-3's own.
const bareRadios = "none"

// Run plays a world with one of our protocols. If spec is nil, o names the oracle or one of Protocols.
func Run(ctx context.Context, w *scenario.World, o result.Options, spec *proto.Spec) (*result.Run, error) {
	routing, foreign := bareRadios, spec == nil && o.Proto != oracle.Name
	if foreign {
		routing = o.Proto
	}
	switch {
	case foreign && !slices.Contains(Protocols, routing):
		return nil, fmt.Errorf("ns-3 has no protocol %q: choose one of %v", routing, Protocols)
	case foreign && len(w.Groups) > 0:
		return nil, fmt.Errorf("ns-3's own %s carries no multicast: add -groups 0", routing)
	case foreign && len(w.Transfers) > 0:
		return nil, fmt.Errorf("ns-3's own %s carries UDP flows and calls only: add -tcp 0", routing)
	case routing == "dsr" && len(w.Nodes) > maxDSRNodes:
		return nil, fmt.Errorf("ns-3's own dsr takes at most %d nodes, and the scenario has %d", maxDSRNodes, len(w.Nodes))
	}
	p, err := start(ctx, w, routing, o)
	if err != nil {
		return nil, err
	}
	defer p.close()
	p.begin(w, 0)
	var figures *result.Run
	if foreign {
		figures, err = runForeign(p, w, o)
	} else {
		figures, err = runOurs(ctx, p, w, o, spec)
	}
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	} else if err != nil {
		return nil, err
	}
	figures.Warnings = append(figures.Warnings, unmodelled(w, foreign)...)
	return figures, nil
}

func runOurs(ctx context.Context, p *process, w *scenario.World, o result.Options, spec *proto.Spec) (*result.Run, error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	return sim.RunOn(ctx, w, o, spec, func(l radio.Listener) sim.Medium {
		return &medium{process: p, listener: l, txStatus: o.TxStatus, fail: fail}
	})
}

// mode is a fixed rate of 802.11b or 802.11a, by ns-3's name.
type mode struct {
	rate float64
	name string
}

var modes = []mode{
	{1e6, "DsssRate1Mbps"}, {2e6, "DsssRate2Mbps"}, {5.5e6, "DsssRate5_5Mbps"}, {6e6, "OfdmRate6Mbps"},
	{9e6, "OfdmRate9Mbps"}, {11e6, "DsssRate11Mbps"}, {12e6, "OfdmRate12Mbps"}, {18e6, "OfdmRate18Mbps"},
	{24e6, "OfdmRate24Mbps"}, {36e6, "OfdmRate36Mbps"}, {48e6, "OfdmRate48Mbps"}, {54e6, "OfdmRate54Mbps"},
}

// modeFor returns the fastest mode that does not exceed a rate, or else the slowest.
func modeFor(rate float64) mode {
	for _, m := range slices.Backward(modes) {
		if m.rate <= rate {
			return m
		}
	}
	return modes[0]
}

// splitLinks takes off the air the links that have a rate both ways. ns-3's own protocols know only their radio.
func splitLinks(w *scenario.World, foreign bool) (air, wired []scenario.Link) {
	rated := map[[2]int]bool{}
	for _, l := range w.Links {
		rated[[2]int{l.From, l.To}] = l.Rate > 0
	}
	for _, l := range w.Links {
		if !foreign && l.Rate > 0 && rated[[2]int{l.To, l.From}] {
			wired = append(wired, l)
		} else {
			air = append(air, l)
		}
	}
	return air, wired
}

// unmodelled names the parts of a world that ns-3 is not given.
func unmodelled(w *scenario.World, foreign bool) (warnings []string) {
	rate := modeFor(w.Radio.Rate).rate
	differs := func(l scenario.Link) bool { return l.Delay > 0 || l.Rate > 0 }
	air, _ := splitLinks(w, foreign)
	ignored := w.Radio.Delay > 0 || slices.ContainsFunc(air, differs)
	switch minstrel := w.Channel.RateControl == scenario.Minstrel; {
	case minstrel && ignored:
		warnings = append(warnings, "on ns-3 every link on the air runs at the rate that Minstrel chooses, with no added delay")
	case !minstrel && (ignored || w.Radio.Rate != rate):
		warnings = append(warnings, fmt.Sprintf("on ns-3 every link on the air runs at %g Mbit/s with no added delay", rate/1e6))
	}
	if foreign && slices.ContainsFunc(air, func(l scenario.Link) bool { return l.Rate > 0 }) {
		warnings = append(warnings, "with ns-3's own protocols all links share the air, cables and VPNs too")
	}
	if foreign && slices.ContainsFunc(w.Events, func(e scenario.Event) bool { return e.Action == scenario.Stop }) {
		warnings = append(warnings, "with ns-3's own protocols a stopped node only loses its radio, and keeps its tables")
	}
	if foreign && w.Stores != nil {
		warnings = append(warnings, "with ns-3's own protocols, what a node with a flat battery tries to send still counts as frames and airtime")
	}
	return warnings
}
