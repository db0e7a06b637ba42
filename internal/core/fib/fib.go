// Package fib decides which next hops the kernel gets, and which lane local traffic takes.
//
// Kernel routes are kept free of loops by freshness. Each route has a label: an instant.
// A destination's own label is always the present. The invariants are that a node's label
// for a prefix never falls, not even over a restart, and that it is earlier than the label
// of each of its next hops. Labels therefore rise along every path, and no path can close.
//
// Nodes share no clock, so a label travels as its age, in a hop acknowledgement. That was
// written after the acknowledged message was sent, which bounds the label from below.
package fib

import (
	"iter"
	"math"
	"net/netip"
	"slices"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/table"
	"antrouted/internal/base/wire"
	"antrouted/internal/core/env"
	"antrouted/internal/core/link"
	"antrouted/internal/proto"
)

const (
	// ageUnit is the unit of an age on the wire.
	ageUnit = 2 * time.Millisecond
	// NoRoute stands for no label, in place of an age.
	NoRoute = math.MaxUint16
	// An age is taken as one part in driftMargin longer, which covers any two working clocks.
	driftMargin = 256

	maxRoutes, maxNextHops = 2 * proto.MaxNodes, 8
	// A next hop leaves once it has been confirmed hopLease less recently than another.
	hopLease = 3 * time.Second
	// RouteLease is how long a route lasts after any of its next hops was last confirmed.
	RouteLease = 15 * time.Second
	// weightSteps is the weight of the best next hop. One that rounds to zero is left out.
	weightSteps = 8
	// reviewPause spares the kernel changes that only adjust weights.
	reviewPause = time.Second
)

// Node is what the table asks of the rest of its node.
type Node interface {
	// Weights appends the next hops toward dest that the protocol would use now.
	Weights(dest wire.ID, into []proto.Hop) []proto.Hop
	// PrefixOf returns the kernel's name for a target, unless this node sends that prefix to another owner.
	PrefixOf(t Target) (netip.Prefix, bool)
	// Offers reports whether this node announces the network with that key.
	Offers(network uint32) bool
	// Forwards reports whether the kernel can forward plain IP of that address's family.
	Forwards(addr netip.Addr) bool
	// Probe sends a packet with no payload.
	Probe(t Target)
	// Reached says that there is a route to dest.
	Reached(dest wire.ID)
	// Unsplit is the longest IP packet that fits in one frame on the stamped lane.
	Unsplit() int
	// TakesPlain reports whether a link passes the longest plain IP of this node, which cannot cross it in pieces.
	TakesPlain(l *link.Link) bool
}

// Table holds a node's kernel routes.
type Table struct {
	env    *env.Env
	config *Config
	links  *link.Table
	node   Node
	driver Driver

	routes *table.Table[Target, route]
	// floor is the label of a new route: no earlier than any that this node had and forgot.
	floor time.Duration

	// Scratch space.
	weights []proto.Hop
	wanted  []NextHop
}

type route struct {
	Target
	prefix netip.Prefix
	label  time.Duration
	hops   []candidate
	// installed is what the driver was last told.
	installed Route
	reviewed  time.Duration
	lane
}

// candidate is a neighbour that has a route, and has lately said so.
type candidate struct {
	via              wire.ID
	label, confirmed time.Duration
}

// New returns a table with no routes.
func New(e *env.Env, config *Config, links *link.Table, node Node, driver Driver) *Table {
	f := &Table{env: e, config: config, links: links, node: node, driver: driver, routes: table.New[Target, route](maxRoutes), floor: e.Now()}
	f.routes.OnRemove = func(_ Target, r *route) {
		r.timer.Stop()
		f.install(r, nil)
		f.floor = max(f.floor, r.label)
	}
	return f
}

// Len is the number of routes, with or without next hops.
func (f *Table) Len() int { return f.routes.Len() }

// Installed returns what the kernel has for a target's prefix.
func (f *Table) Installed(t Target) Route {
	if r := f.routes.Get(t.slot()); r != nil {
		return r.installed
	}
	return Route{}
}

// All yields the targets that have next hops in the kernel.
func (f *Table) All() iter.Seq[Target] {
	return func(yield func(Target) bool) {
		for _, r := range f.routes.All() {
			if len(r.installed.NextHops) > 0 && !yield(r.Target) {
				return
			}
		}
	}
}

// OwnerChanged removes the route of an announced network.
func (f *Table) OwnerChanged(network uint32) { f.routes.Delete(Target{Network: network}) }

// OffersChanged says that the node may have given up a prefix, whose label was the present until now.
func (f *Table) OffersChanged() { f.floor = f.env.Now() }

// touch returns the route for a target, or nil if this node would send its prefix elsewhere.
func (f *Table) touch(t Target) *route {
	prefix, ok := f.node.PrefixOf(t)
	if !ok || t.Owner == f.env.ID {
		return nil
	}
	r, created := f.routes.Touch(t.slot(), f.env.Now())
	if created {
		*r = route{Target: t, prefix: prefix, label: f.floor}
		r.timer = f.env.Clock.NewTimer(func() { f.watch(r) })
	}
	return r
}

// Age returns this node's label for a target as it goes on the wire.
func (f *Table) Age(t Target) uint16 {
	if t.Owner == f.env.ID {
		if t.Network != 0 && !f.node.Offers(t.Network) {
			return NoRoute
		}
		return 0
	}
	r := f.routes.Get(t.slot())
	if r == nil || r.Target != t || len(r.installed.NextHops) == 0 || !f.node.Forwards(r.prefix.Addr()) {
		return NoRoute
	}
	return uint16(min((f.env.Now()-r.label+ageUnit-1)/ageUnit, NoRoute))
}

// Label returns this node's label for a target that it has a route to: the owner still had the prefix at that instant.
func (f *Table) Label(t Target) (label time.Duration, routed bool) {
	r := f.routes.Get(t.slot())
	if r == nil || r.Target != t || len(r.installed.NextHops) == 0 {
		return 0, false
	}
	return r.label, true
}

// Confirm takes the age that a neighbour gave in answer to a message sent at the given instant.
func (f *Table) Confirm(t Target, via wire.ID, sent time.Duration, age uint16) {
	if age == NoRoute {
		if r := f.routes.Get(t.slot()); r != nil && r.Target == t && r.candidate(via) != nil {
			f.removeHop(r, via)
		}
		return
	}
	r := f.touch(t)
	if r == nil {
		return
	}
	if r.candidate(via) == nil {
		if len(r.hops) == maxNextHops {
			return
		}
		r.hops = append(r.hops, candidate{via: via, label: -clock.Never})
	}
	c, elapsed, now := r.candidate(via), time.Duration(age)*ageUnit, f.env.Now()
	c.label = max(c.label, sent-elapsed-elapsed/driftMargin)
	c.confirmed = now
	if !r.uses(via) || now-r.reviewed >= reviewPause || f.dueForKernelLane(r) {
		f.review(r)
	} else {
		r.raiseLabel()
	}
}

func (r *route) candidate(via wire.ID) *candidate {
	for i := range r.hops {
		if r.hops[i].via == via {
			return &r.hops[i]
		}
	}
	return nil
}

func (r *route) uses(via wire.ID) bool {
	return slices.ContainsFunc(r.installed.NextHops, func(hop NextHop) bool { return hop.Via == via })
}

// raiseLabel moves the label up to just before the earliest of the candidates. Those that are not
// yet feasible hold it back too: that is how a longer path catches up and gets its share.
func (r *route) raiseLabel() {
	if len(r.installed.NextHops) == 0 {
		return
	}
	earliest := clock.Never
	for _, c := range r.hops {
		earliest = min(earliest, c.label)
	}
	r.label = max(r.label, earliest-1)
}

func (f *Table) removeHop(r *route, via wire.ID) {
	if r.uses(via) {
		r.disturb(f.env.Now())
	}
	r.hops = slices.DeleteFunc(r.hops, func(c candidate) bool { return c.via == via })
	f.review(r)
}

// LoseHop takes a neighbour out of all routes, or moves them to another link to it.
func (f *Table) LoseHop(via wire.ID) {
	for _, r := range f.routes.All() {
		switch {
		case r.candidate(via) == nil:
		case f.links.Best(via) == nil:
			f.removeHop(r, via)
		default:
			f.review(r)
		}
	}
}

// review installs the feasible candidates that the protocol wants.
func (f *Table) review(r *route) {
	f.weights = f.node.Weights(r.Owner, f.weights[:0])
	r.reviewed = f.env.Now()
	var latest time.Duration
	for _, c := range r.hops {
		latest = max(latest, c.confirmed)
	}
	r.hops = slices.DeleteFunc(r.hops, func(c candidate) bool {
		stale := c.confirmed < latest-hopLease || c.confirmed < r.reviewed-RouteLease
		l := f.links.Best(c.via)
		return stale || !(proto.WeightOf(f.weights, c.via) > 0) || l == nil || !f.node.TakesPlain(l)
	})
	var best float64
	for _, c := range r.hops {
		if c.label > r.label {
			best = max(best, proto.WeightOf(f.weights, c.via))
		}
	}
	f.wanted = f.wanted[:0]
	for _, c := range r.hops {
		if weight := math.Round(weightSteps * proto.WeightOf(f.weights, c.via) / best); c.label > r.label && weight >= 1 {
			l := f.links.Best(c.via)
			f.wanted = append(f.wanted, NextHop{Via: c.via, Interface: l.Iface, MAC: l.MAC, Weight: int(weight)})
		}
	}
	if len(f.wanted) > 0 {
		f.node.Reached(r.Owner)
	}
	f.install(r, f.wanted)
	r.raiseLabel()
}

func (f *Table) install(r *route, hops []NextHop) {
	kernelLane := len(hops) > 0 && f.onKernelLane(r, hops)
	if kernelLane == r.installed.KernelLane && slices.Equal(hops, r.installed.NextHops) {
		return
	}
	r.installed = Route{Prefix: r.prefix, NextHops: append([]NextHop(nil), hops...), KernelLane: kernelLane}
	// An announced prefix keeps a route with no next hops, which leads to the node.
	if len(hops) == 0 && r.Network == 0 {
		f.driver.DeleteRoute(r.prefix)
	} else {
		f.driver.SetRoute(r.installed)
	}
}

// Review judges all routes anew, after a change of the Config.
func (f *Table) Review() {
	for _, r := range f.routes.All() {
		f.review(r)
	}
}

// Sweep must run once a second.
func (f *Table) Sweep() {
	f.routes.Expire(f.env.Now() - RouteLease)
	for _, r := range f.routes.All() {
		f.measure(r, 0)
		f.review(r)
	}
}
