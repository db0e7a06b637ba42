// Package irp is the Intelligent Routing Protocol of Peng and Chen: clusters of one hop, whose
// heads find a chain of clusters to the Target and lay link-disjoint segments through their members.
// Section numbers are the paper's. docs/irp.md lists the departures and the messages.
package irp

import (
	"time"

	"antrouted/internal/base/param"
	"antrouted/internal/proto"
)

// ID names a node.
type ID = proto.ID

// Limits of this implementation.
const (
	maxPaths    = 4  // segments that one route gateway holds from one head
	maxSegment  = 5  // links in a segment
	maxOrders   = 8  // heads whose orders a node holds for one Target
	maxSources  = 16 // source ICHAs of one head for one Target
	maxShooters = proto.MaxNeighbors + 1
)

// Spec registers the protocol.
var Spec = &proto.Spec{
	Name:       "irp",
	Code:       5,
	Summary:    "clusters whose heads lay and repair disjoint paths through their members",
	MaxStamp:   maxStamp,
	StampLen:   knownStamp,
	MaxEntries: 3*proto.MaxNeighbors + 2*proto.MaxNodes + proto.MaxFloods,
	Configure: func(s *param.Set) func(proto.Host) proto.Protocol {
		p := declare(s)
		return func(host proto.Host) proto.Protocol { return newRouter(host, p) }
	},
}

// router is IRP on one node. It only wires the parts together, and hands each message to its part.
type router struct {
	proto.Base
	*station

	cluster   *cluster
	greeter   *greeter
	requests  *requests
	courier   *courier
	reporter  *reporter
	forwarder *forwarder

	// Only a head fills these.
	survey *survey
	agent  *agent
}

func newRouter(host proto.Host, p *params) *router {
	floods := proto.NewFloods[flood](host)
	r := &router{station: newStation(host, p)}
	r.cluster = newCluster(r.station)
	r.survey = newSurvey(r.cluster, func() { r.agent.viewChanged() }, func() { r.agent.planning.Within(0) })
	r.courier = &courier{station: r.station, cluster: r.cluster, survey: r.survey}
	r.requests = &requests{station: r.station, cluster: r.cluster, floods: floods,
		reached: func(m *rreq, back replyPath) { r.agent.onReached(m, back) }}
	r.agent = newAgent(r.survey, r.courier, r.requests, func(m *orderRG) { r.forwarder.onOrderRG(r.self, m) })
	r.greeter = newGreeter(r.cluster, clusterEvents{
		tick: r.expire, viewChanged: r.agent.viewChanged, resign: r.agent.resign,
		resume: func(askAgain bool) { r.forwarder.resume(askAgain) },
	})
	r.reporter = &reporter{station: r.station, cluster: r.cluster, greeter: r.greeter, patrons: proto.NewPeers[patron]()}
	r.forwarder = newForwarder(r.cluster, r.reporter, func(m *ask) { r.onAsk(r.self, m) })
	return r
}

// Receive decodes a message and hands it to its phase of the protocol.
func (r *router) Receive(from ID, data []byte) error {
	m, err := messages.Decode(data)
	if err != nil || m == nil {
		return err
	}
	switch m := m.(type) {
	case *hello:
		r.greeter.onHello(from, m)
	case *ask:
		r.onAsk(from, m)
	case *rreq:
		r.requests.onRREQ(from, m)
	case *reqIER:
		r.reporter.onReqIER(from, m)
	case *repIER:
		r.survey.onRepIER(from, m)
	case *rrep:
		if m.to == r.self {
			r.agent.onRREP(from, m)
		} else {
			r.courier.passOn(m)
		}
	case *renew:
		if m.to == r.self {
			r.agent.onRenew(from, m)
		} else {
			r.courier.passOn(m)
		}
	case *orderRG:
		r.forwarder.onOrderRG(from, m)
	}
	if r.cluster.find(from) == nil {
		r.greeter.stir() // the next Hello shows the sender that its own is missed
	}
	return nil
}

func (r *router) onAsk(from ID, m *ask) {
	if r.cluster.role == head {
		r.agent.onAsk(from, m)
	} else {
		r.greeter.helloSoon() // the sender's NTable is out of date
	}
}

// Undelivered sends a message between heads another way, and an ASK to another head.
// The link's failure has already set off whatever replaces the other messages.
func (r *router) Undelivered(_ ID, data []byte) {
	m, _ := messages.Decode(data)
	switch m := m.(type) {
	case enveloped:
		r.courier.carry(m, 0)
	case *ask:
		r.forwarder.resume(true)
	}
}

// LinkDown takes a neighbour out of every table and starts the repair (3.5.5).
func (r *router) LinkDown(id ID) {
	r.reporter.patrons.Remove(id)
	r.survey.forgetReport(id)
	r.greeter.loseNeighbor(id)
	if r.forwarder.carriesOver(id) {
		r.reporter.reportChanges(false)
	}
}

// Route, Acknowledged, Discover and Weights are the forwarder's.
func (r *router) Route(p *proto.Packet) { r.forwarder.forwardPacket(p) }

func (r *router) Acknowledged(p *proto.Packet, by ID, _ []byte, _ time.Duration) {
	r.forwarder.standby.release(p, by)
}

func (r *router) Discover(dest ID, attempt int) { r.forwarder.discover(dest, attempt) }

func (r *router) Weights(dest ID, into []proto.Hop) []proto.Hop {
	return r.forwarder.weights(dest, into)
}

// Entries counts neighbours, reports, patrons, Targets and floods.
func (r *router) Entries() int {
	return r.cluster.neighbors.Len() + r.survey.reports.Len() + r.reporter.patrons.Len() + r.forwarder.targets.Len() + r.agent.routes.Len() + r.requests.floods.Len()
}

// expire runs with each Hello, so that an idle node has no other timer.
func (r *router) expire() {
	before := r.now() - r.routeTimeout
	r.forwarder.targets.Expire(before)
	r.agent.expire(before)
	r.reporter.expirePatrons(before)
}
