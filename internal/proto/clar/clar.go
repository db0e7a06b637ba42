// Package clar is the Cluster oriented Agent based Routing protocol of Sinha,
// Bhattacharya and Chaki (2012). docs/clar.md maps the paper to this package.
package clar

import (
	"time"

	"antrouted/internal/base/param"
	"antrouted/internal/proto"
)

// Bounds of the tables and lists.
const (
	maxRadius   = 4
	maxMembers  = proto.MaxNodes
	maxWatches  = proto.MaxNeighbors
	maxListed   = 64 // neighbours in a request to a Monitor
	maxAdjacent = 32 // clusters that one member borders
	maxNamed    = 96 // ids in each list of an advertisement
	maxTrials   = 16
	maxWays     = 8 // neighbours kept for one destination
)

// Spec registers CLAR.
var Spec = &proto.Spec{
	Name:       "clar",
	Code:       4,
	Summary:    "clusters with weighed heads and gateways; red and blue ants share the load",
	MaxStamp:   stampLen,
	StampLen:   knownStamp,
	MaxEntries: 3*proto.MaxNeighbors + maxWatches + 2*maxMembers + proto.MaxFloods + proto.MaxNodes*(maxWays+2),
	Configure: func(set *param.Set) func(proto.Host) proto.Protocol {
		cfg := declare(set)
		return func(host proto.Host) proto.Protocol { return start(host, cfg) }
	},
}

// node is CLAR on one node. It only wires the parts together. Each uses only parts that are listed
// before it, and reaches the later ones through the few callbacks that it names.
type node struct {
	proto.Base
	*station

	seat         *seat
	neighborhood *neighborhood
	weighing     *weighing
	monitor      *monitor
	candidacy    *candidacy
	membership   *membership
	leadership   *leadership
	election     *election
	routing      *routing
	searcher     *searcher
	colony       *colony
}

func start(host proto.Host, cfg *params) *node {
	n := &node{station: newStation(host, cfg), seat: &seat{self: host.ID()}}
	floods := proto.NewFloods[search](host)
	n.neighborhood = newNeighborhood(n.station, n.seat, func() (standing, profile) {
		return n.membership.currentStanding(), n.weighing.profile()
	})
	n.weighing = newWeighing(n.neighborhood, n.onWeighed)
	n.monitor = newMonitor(n.station, n.vouch)
	n.candidacy = newCandidacy(n.weighing, func() { n.election.initiate() })
	n.membership = newMembership(n.neighborhood, n.weighing, n.candidacy)
	n.leadership = newLeadership(n.membership)
	n.membership.office = n.leadership
	n.election = newElection(n.membership, n.leadership)
	n.routing = newRouting(n.station, n.weighing.toll, n.neighborhood.roams)
	n.searcher = &searcher{station: n.station, seat: n.seat, neighborhood: n.neighborhood, weighing: n.weighing,
		routing: n.routing, isMember: n.leadership.isMember, floods: floods}
	n.colony = &colony{station: n.station, neighborhood: n.neighborhood, weighing: n.weighing,
		routing: n.routing, renew: n.searcher.renew, trails: proto.NewPeers[pheromone]()}
	return n
}

// Receive decodes a message and hands it to its part.
func (n *node) Receive(from proto.ID, b []byte) error {
	m, err := messages.Decode(b)
	switch m := m.(type) {
	case *hello:
		n.onHello(from, m)
	case *monitorRequest:
		n.monitor.onMonitorRequest(from, m)
	case *receipt:
		n.monitor.onReceipt(from, m)
	case *verdict:
		n.weighing.onVerdict(from, m)
	case *findNeighbor:
		n.election.onFindNeighbor(from, m)
	case *clusterAck:
		n.election.onClusterAck(m)
	case *handover:
		n.election.onHandover(m)
	case *advertisement:
		n.membership.onAdvertisement(from, m)
	case *report:
		n.leadership.onReport(m)
	case *routeRequest:
		n.searcher.onRouteRequest(from, m)
	case *routeAck:
		n.searcher.onRouteAck(from, m)
	case *distance:
		n.routing.onDistance(from, m)
	}
	return err
}

// onHello is Assign-weight steps 2 and 3. A hello also shows which cluster its sender is in.
func (n *node) onHello(from proto.ID, m *hello) {
	p, isNew := n.neighborhood.hear(from, m)
	if p.moved() {
		n.weighing.noteMovement()
	}
	if isNew {
		n.weighing.noteTurnover()
	}
	n.neighborhood.acknowledge(from, m)
	n.leadership.checkMember(from, m.standing.head)
	n.membership.noteStanding(p, m.standing)
	n.membership.settleSoon()
}

// onWeighed spreads the news of a verdict, which may change the node's place.
func (n *node) onWeighed(changed bool) {
	if changed {
		if n.seat.parent == 0 || !n.cfg.adaptive { // no neighbour acts on a member's weight at once
			n.neighborhood.tellNeighbors()
		}
		n.membership.reportSoon()
		n.leadership.checkRivals()
	}
	n.membership.settle()
}

// vouch introduces a newcomer that this node has weighed to its own head (New-entry step 2).
func (n *node) vouch(newcomer member) {
	if head := n.seat.place.head; head != 0 {
		n.leadership.onReport(&report{to: head, member: newcomer})
	}
}

// Undelivered gives the messages that matter a second way.
func (n *node) Undelivered(to proto.ID, b []byte) {
	m, _ := messages.Decode(b)
	switch m := m.(type) {
	case *monitorRequest:
		n.weighing.monitorFailed(m)
	case *receipt:
		n.monitor.receiptFailed(m, to)
	case *routeRequest:
		n.searcher.requestFailed(m)
	case *routeAck:
		n.searcher.routeAckFailed(m, to)
	}
}

// Route tells a Monitor's trials from ants.
func (n *node) Route(p *proto.Packet) {
	if p.From == 0 && len(p.Stamp) == 0 {
		n.colony.route(p, stamp{}, true)
		return
	}
	s, err := decodeStamp(p.Stamp)
	switch {
	case err != nil || s.isTrial && !p.IsProbe():
		n.host.Drop(p, proto.Malformed)
	case s.isTrial:
		n.monitor.routeTrial(p, s)
	default:
		n.colony.route(p, s, false)
	}
}

// LinkDown takes a neighbour out of every table.
func (n *node) LinkDown(neighbor proto.ID) {
	n.colony.trails.Remove(neighbor)
	n.monitor.watches.Delete(neighbor)
	n.routing.forget(neighbor)
	n.leadership.dropMembersBehind(neighbor)
	if n.neighborhood.lose(neighbor) {
		n.weighing.noteLoss()
		n.membership.settle()
	}
}

// Entries adds up the tables of the parts.
func (n *node) Entries() int {
	return n.neighborhood.peers.Len() + n.neighborhood.lost.Len() + n.colony.trails.Len() + n.monitor.watches.Len() + n.leadership.members.Len() +
		len(n.election.answers) + n.searcher.floods.Len() + n.routing.entries()
}

// Discover, like the methods after it, is the work of one part.
func (n *node) Discover(dest proto.ID, attempt int) { n.searcher.discover(dest, attempt) }

func (n *node) Weights(dest proto.ID, into []proto.Hop) []proto.Hop {
	return n.colony.weights(dest, into)
}

func (n *node) Routes() []proto.RouteInfo { return n.colony.describeRoutes() }

func (n *node) Feedback(dest proto.ID, into []byte) []byte { return n.routing.feedback(dest, into) }

func (n *node) Acknowledged(p *proto.Packet, by proto.ID, feedback []byte, _ time.Duration) {
	n.routing.acknowledged(p, by, feedback)
}
