// Package node wires the parts of the core and a routing protocol into one pure state machine.
// Frames, packets and the time go in; frames, packets, kernel routes and a deadline come out.
package node

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"antrouted/internal/base/param"
	"antrouted/internal/base/table"
	"antrouted/internal/base/wire"
	"antrouted/internal/core/announce"
	"antrouted/internal/core/auth"
	"antrouted/internal/core/census"
	"antrouted/internal/core/env"
	"antrouted/internal/core/fib"
	"antrouted/internal/core/flood"
	"antrouted/internal/core/framer"
	"antrouted/internal/core/gate"
	"antrouted/internal/core/group"
	"antrouted/internal/core/link"
	"antrouted/internal/core/search"
	"antrouted/internal/core/stamped"
	"antrouted/internal/proto"
)

// Node is one mesh node. It is not safe for concurrent use.
//
// Every now is a reading of one monotonic clock that also runs during suspension.
// Inputs are copied and run no timers: call Advance after one or a batch of them.
type Node struct {
	env      *env.Env
	mesh     netip.Prefix
	spec     *proto.Spec
	version  string
	started  time.Duration
	settings Settings
	set      param.Set
	params   params
	sensors  proto.Sensors

	auth      *auth.State
	out       *framer.Framer
	gate      *gate.Gate
	links     *link.Table
	floods    *flood.Service
	discovery *flood.Channel // the protocol's floods
	directory *announce.Directory
	announcer *announce.Announcer
	watch     *announce.Watch
	routes    *fib.Table
	searches  *search.Room
	lane      *stamped.Lane
	flowlets  *stamped.Flowlets
	census    *census.Service
	groups    *group.Service
	protocol  proto.Protocol
	parts     []part

	// calls are due to the protocol. They wait here so that it is never re-entered.
	calls table.Queue[call]

	// Buffers that are reused from one message to the next.
	note      wire.Writer
	overheard proto.Packet
}

// part is a piece of the node that has tables.
type part interface {
	// Sweep ages them, once a second.
	Sweep()
	// Len is the number of their entries.
	Len() int
}

// call is one of: a packet to route, a function to run, an acknowledgement to act on.
type call struct {
	packet *proto.Packet
	run    func()
	acked  acknowledgement
}

// New returns a node. It calls no method of the driver until the first input or Advance.
func New(config Config, driver Driver, now time.Duration) (*Node, error) {
	if !config.Address.Addr().Is4() || config.Address.Addr().IsUnspecified() {
		return nil, fmt.Errorf("%s cannot be a mesh address: give the node an IPv4 address", config.Address)
	}
	e := env.New(wire.IDOf(config.Address.Addr()), config.Seed, now, driver.Log)
	n := &Node{env: e, mesh: config.Address.Masked(), spec: config.Protocol, version: config.Version, started: now, sensors: proto.Sensors{Battery: 1}}
	n.auth = auth.New(e.Rand)
	newProtocol := n.spec.Configure(&n.set)
	n.params.declare(&n.set)
	if err := n.apply(config.Settings); err != nil {
		return nil, err
	}
	n.assemble(config.Interfaces, driver)
	n.groups = group.New(e, &n.params.group, n.mesh, n.out, config.Memberships, driver.Deliver)
	n.parts = append(n.parts, n.groups)
	e.Clock.After(0, func() {
		for i := range n.out.Interfaces() {
			n.out.Greet(i)
		}
		n.links.Start()
	})
	e.Clock.Repeat(time.Second, n.sweep)
	n.protocol = newProtocol(host{n})
	return n, nil
}

// assemble builds the parts from the bottom up. A part reaches those above it through wiring.
func (n *Node) assemble(interfaces []Interface, driver Driver) {
	e, p := n.env, &n.params
	n.out = framer.New(e, n.spec.Code, interfaces, n.auth, driver.Transmit)
	n.gate = gate.New(e, n.spec.Code, n.auth, n.out)
	n.links = link.NewTable(e.ID, &p.link, e.Clock, e.Rand, linkEvents{n.out, n})
	n.floods = flood.New(e, &p.flood, wiring{n}.Broadcast)
	n.discovery = n.floods.Channel(wire.KindControl, flood.Usual)
	n.directory = announce.NewDirectory(e, n.mesh, wiring{n}, driver)
	n.announcer = announce.NewAnnouncer(e, &p.announce, n.directory, n.floods)
	n.watch = announce.NewWatch(n.directory, wiring{n})
	n.routes = fib.New(e, &p.fib, n.links, wiring{n}, driver)
	n.searches = search.New(e, &p.search, wiring{n})
	n.lane = stamped.New(e, &p.stamped, n.spec, n.links, n.directory, n.watch, wiring{n}, driver)
	n.flowlets = stamped.NewFlowlets(e, &p.stamped, n.links)
	n.census = census.New(e, n.links, censusHost{n})
	n.parts = []part{n.links, n.flowlets, n.lane, n.floods, n.searches, n.routes, n.directory, n.census, n.gate, n.out}
}

// Advance runs the timers that are due, and returns the instant at which to call it again.
func (n *Node) Advance(now time.Duration) (next time.Duration) {
	clock := n.env.Clock
	clock.Set(now)
	n.settle()
	for clock.Next() <= clock.Now() {
		clock.Run()
		n.settle()
	}
	return clock.Next()
}

// settle makes the calls that are due to the protocol.
func (n *Node) settle() {
	for n.calls.Len() > 0 {
		c := n.calls.Pop()
		switch {
		case c.packet != nil:
			n.protocol.Route(c.packet)
		case c.run != nil:
			c.run()
		default:
			n.acknowledged(&c.acked)
		}
	}
}

func (n *Node) later(run func()) { n.calls.Push(call{run: run}) }

// sweep ages all tables, and returns the time until it must run again.
func (n *Node) sweep() time.Duration {
	for _, p := range n.parts {
		p.Sweep()
	}
	if len(n.links.All()) > proto.MaxNeighbors && len(n.links.Neighbors(nil)) > proto.MaxNeighbors {
		n.env.Count(proto.OverNeighbors)
	}
	return time.Second
}

// Reconfigure changes the settings of a running node. On an error it changes nothing.
func (n *Node) Reconfigure(now time.Duration, s Settings) error {
	n.env.Clock.Set(now)
	if err := n.apply(s); err != nil {
		return err
	}
	n.routes.Review()
	return nil
}

func (n *Node) apply(s Settings) error {
	if len(s.Keys) > auth.MaxKeys {
		return errors.New("more than two keys: keep the one in use and the one that it replaces")
	}
	if err := n.set.Apply(s.Params); err != nil {
		return err
	}
	n.params.fib.Forward = s.forward(n.spec)
	n.params.group.Scope = s.Multicast
	n.settings = s
	n.auth.SetKeys(s.Keys)
	return nil
}

// SetInterface reports a change of an interface. An index one past the last adds an interface.
func (n *Node) SetInterface(now time.Duration, index int, i Interface) {
	n.env.Clock.Set(now)
	renewed := n.out.SetInterface(index, i)
	if renewed {
		n.links.Close(index)
		n.out.Greet(index)
		n.announcer.Soon()
	}
	n.settle()
}

// SetNetworks says what the node offers to the mesh and what it takes from it.
// Of Announce and Addresses, in that order, the first MaxAnnounced count.
func (n *Node) SetNetworks(now time.Duration, networks Networks) {
	n.env.Clock.Set(now)
	n.directory.Set(networks)
	n.settle()
}

// SetSensors reports the node's position and battery.
func (n *Node) SetSensors(s proto.Sensors) { n.sensors = s }

// Signal reports how strongly a neighbour is received.
func (n *Node) Signal(iface int, mac wire.MAC, dBm int) {
	if l := n.links.Find(iface, mac); l != nil {
		l.Signal = dBm
	}
}

// Throughput reports what the driver expects the link to a neighbour to carry. Zero says that it does not tell.
func (n *Node) Throughput(iface int, mac wire.MAC, bitsPerSecond int) {
	if l := n.links.Find(iface, mac); l != nil {
		l.SetRate(bitsPerSecond)
	}
}

// MTU is the longest IP packet on either lane.
func (n *Node) MTU() int { return n.out.MTU() }

// Unsplit is the longest IP packet that fits in one frame on the stamped lane. TCP is held to it.
func (n *Node) Unsplit() int { return n.out.Unsplit() }

// Stop withdraws the node's announcements and counts the packets that it holds as dropped.
// Only the methods that describe the node may be called afterwards.
func (n *Node) Stop(now time.Duration) {
	n.env.Clock.Set(now)
	n.announcer.Withdraw()
	n.lane.Stop()
}
