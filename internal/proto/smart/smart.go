// Package smart is the Smart Data Packet Ad Hoc Routing Protocol (Amin, Al-Raweshidy and Abbas, 2013).
//
// Each destination is a sea at altitude 0. Packets run downhill toward it and erode the nodes
// that they cross, so the traffic keeps its own route in repair. docs/smart.md maps the paper to the code.
package smart

import (
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/param"
	"antrouted/internal/base/table"
	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

// Spec registers the protocol.
var Spec = &proto.Spec{
	Name:      "smart",
	Code:      1,
	Summary:   "data packets run downhill and erode their own route (river formation dynamics)",
	MaxStamp:  maxStamp,
	StampLen:  knownStamp,
	Overhears: true,
	// A terrain with its banks and a session for each destination, the delays, the floods and the journeys.
	MaxEntries: proto.MaxNodes*(2+maxBanks) + proto.MaxNeighbors + proto.MaxFloods + proto.MaxJourneys,
	Configure: func(set *param.Set) func(proto.Host) proto.Protocol {
		cfg := declare(set)
		return func(host proto.Host) proto.Protocol { return newRouter(host, cfg) }
	},
}

// router is SMART on one node. It sends packets and drops downhill itself, and leaves the rest to its parts.
type router struct {
	proto.Base
	*station

	land      *land
	stopwatch *stopwatch
	chooser   *chooser
	greeter   *greeter
	scout     *scout

	journeys  *proto.Journeys
	sessions  *table.Table[proto.ID, session]
	dropTimer *clock.Timer
}

// station is what every part stands on.
type station struct {
	*config
	host  proto.Host
	clock *clock.Clock
	out   wire.Writer // scratch for messages
}

func newRouter(host proto.Host, cfg *config) *router {
	s := &station{config: cfg, host: host, clock: host.Clock()}
	r := &router{station: s, journeys: proto.NewJourneys(host), sessions: table.New[proto.ID, session](proto.MaxNodes)}
	floods := proto.NewFloods[flood](host)
	r.land = &land{station: s, terrains: table.New[proto.ID, terrain](proto.MaxNodes)}
	r.stopwatch = &stopwatch{station: s, delays: proto.NewPeers[delay]()}
	r.chooser = &chooser{station: s, land: r.land, stopwatch: r.stopwatch}
	r.greeter = newGreeter(r.land, r.chooser)
	r.scout = &scout{station: s, land: r.land, stopwatch: r.stopwatch, chooser: r.chooser, greeter: r.greeter, floods: floods}
	r.dropTimer = r.clock.NewTimer(r.sendDrops)
	return r
}

func (s *station) now() time.Duration { return s.clock.Now() }

// thrifty reports whether short_ways applies now.
func (s *station) thrifty() bool { return s.shortWays && s.host.Crowded() }

// Receive handles a control message.
func (r *router) Receive(from proto.ID, message []byte) error {
	if len(message) == 0 {
		return wire.ErrMalformed
	}
	switch message[0] {
	case typeAntDrop, typeBackward:
		a, err := parseAnt(message)
		if err != nil {
			return err
		}
		if a.backward {
			r.scout.receiveBackward(from, &a)
		} else {
			r.scout.receiveAntDrop(from, &a)
		}
	case typeHello, typeNotice:
		return r.greeter.receiveHello(from, message)
	}
	return nil
}

// Discover sends an ant-drop.
func (r *router) Discover(dest proto.ID, attempt int) { r.scout.discover(dest, attempt) }

// Undelivered takes back an ant-drop, the only message that SMART unicasts.
func (r *router) Undelivered(to proto.ID, message []byte) { r.scout.undelivered(to, message) }

// LinkDown forgets a neighbour's delay and altitudes.
func (r *router) LinkDown(neighbor proto.ID) {
	r.stopwatch.delays.Remove(neighbor)
	r.greeter.reportLoss(neighbor)
}

// Weights gives the shares of equation 15.
func (r *router) Weights(dest proto.ID, into []proto.Hop) []proto.Hop {
	t := r.land.find(dest)
	if t == nil {
		t = &terrain{dest: dest, own: summit}
	}
	return r.chooser.weigh(t.own, r.chooser.waysOn(t, nil), r.delta, into)
}

// Routes shows the paper's tables 1 and 2.
func (r *router) Routes() []proto.RouteInfo {
	var routes []proto.RouteInfo
	for dest, t := range r.land.terrains.All() {
		r.land.age(t)
		ways := r.chooser.waysOn(t, nil)
		if len(ways) == 0 {
			continue
		}
		hops := r.chooser.weigh(t.own, ways, r.delta, nil)
		route := proto.RouteInfo{Dest: dest, Values: map[string]float64{"altitude": r.land.surface(t)}}
		for _, w := range ways {
			route.Hops = append(route.Hops, proto.HopInfo{
				Via:    w.via,
				Share:  proto.Share(hops, w.via),
				Values: map[string]float64{"altitude": w.altitude, "delay_ms": milliseconds(r.stopwatch.delayOf(w.via))},
			})
		}
		routes = append(routes, route)
	}
	return routes
}

// Entries counts what all tables hold.
func (r *router) Entries() int {
	entries := r.stopwatch.delays.Len() + r.sessions.Len() + r.scout.floods.Len() + r.journeys.Len()
	for _, t := range r.land.terrains.All() {
		entries += 1 + len(t.banks)
	}
	return entries
}
