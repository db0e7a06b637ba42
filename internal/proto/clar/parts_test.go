package clar

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/param"
	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

// loneHost is node 1 for one part on its own. Its links are perfect, and it records what is sent.
type loneHost struct {
	proto.Host
	clock    clock.Clock
	random   *rand.Rand
	sent     []proto.Message
	nextHops []proto.ID
	// silent is a neighbour that was last heard at the start.
	silent proto.ID
}

func loneStation() (*station, *loneHost) {
	host := &loneHost{random: rand.New(rand.NewPCG(1, 2))}
	return newStation(host, declare(new(param.Set))), host
}

func (h *loneHost) ID() proto.ID                         { return 1 }
func (h *loneHost) Clock() *clock.Clock                  { return &h.clock }
func (h *loneHost) Rand() *rand.Rand                     { return h.random }
func (h *loneHost) Found(proto.ID)                       {}
func (h *loneHost) Probe(proto.ID) *proto.Packet         { return new(proto.Packet) }
func (h *loneHost) Forward(_ *proto.Packet, to proto.ID) { h.nextHops = append(h.nextHops, to) }
func (h *loneHost) Sensors() proto.Sensors               { return proto.Sensors{Battery: 1} }
func (h *loneHost) Relay(_, _ proto.ID, b []byte)        { h.Unicast(0, b) }

func (h *loneHost) Crowded() bool { return true }

func (h *loneHost) Neighbor(id proto.ID) (proto.Neighbor, bool) {
	n := proto.Neighbor{ID: id, Cost: 1, Heard: h.clock.Now()}
	if id == h.silent {
		n.Heard = 0
	}
	return n, true
}

func (h *loneHost) Unicast(_ proto.ID, b []byte) {
	m, _ := messages.Decode(b)
	h.sent = append(h.sent, m)
}

func (h *loneHost) nextTimer() {
	h.clock.Set(h.clock.Next())
	h.clock.Run()
}

func TestMonitorAloneTrustsTheShareOfTrialsConfirmed(t *testing.T) {
	s, host := loneStation()
	var vouched []member
	o := newMonitor(s, func(m member) { vouched = append(vouched, m) })
	o.onMonitorRequest(2, &monitorRequest{seq: 7, newcomer: true, neighbors: []listed{{id: 3}, {id: 4}}})
	for _, trial := range []uint8{0, 1, 1, 3} {
		o.onReceipt(3, &receipt{monitor: 1, subject: 2, seq: 7, trial: trial})
	}
	o.onReceipt(3, &receipt{monitor: 1, subject: 2, seq: 6, trial: 2})
	host.nextTimer()
	if v := host.sent[0].(*verdict); len(host.nextHops) != 4 || v.trust != 0.75 || len(vouched) != 1 {
		t.Errorf("%d trials, the verdict %+v, and %d introduced", len(host.nextHops), v, len(vouched))
	}
}

func TestRoutingAloneTellsOnlyClearlyShorterDistances(t *testing.T) {
	s, host := loneStation()
	routing := newRouting(s, func() float64 { return 0 }, func() bool { return false })
	for _, cost := range []float64{9, 8.75, 7, 5, 3} {
		routing.onDistance(2, &distance{dest: 9, label: label{1, cost}, spread: 2})
		routing.tellDistances()
	}
	want := []float64{10, 8, 6} // and no more than maxTells
	if len(host.sent) != len(want) {
		t.Fatalf("%d distances were told, want %v", len(host.sent), want)
	}
	for i, m := range host.sent {
		if got := m.(*distance).label.cost; got != want[i] {
			t.Errorf("distance %d is %v, want %v", i, got, want[i])
		}
	}
}

func TestMonitorAloneScalesMobilityToAllNeighbors(t *testing.T) {
	s, host := loneStation()
	o := newMonitor(s, nil)
	o.onMonitorRequest(2, &monitorRequest{degree: 4, neighbors: []listed{{id: 3, drift: drift{10, 15, time.Second}}}})
	host.nextTimer()
	wantNear(t, "stability with four neighbours at 5 m/s", host.sent[0].(*verdict).stability, 0.5)
}

func TestShortWaysAloneKeepOnlyWaysThatAreFreshAndAhead(t *testing.T) {
	s, host := loneStation()
	routing := newRouting(s, func() float64 { return 0 }, func() bool { return true })
	hear := func(via proto.ID, cost float64) {
		routing.onDistance(via, &distance{dest: 9, label: label{1, cost}, spread: 1})
	}
	want := func(when string, want ...proto.ID) {
		t.Helper()
		var got []proto.ID
		for _, w := range routing.routes.Get(9).ways {
			got = append(got, w.via)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s, the ways are %d, want %d", when, got, want)
		}
	}
	hear(2, 1)
	hear(3, 1)
	hear(4, 3)
	hear(5, 3)
	routing.tellDistances()
	hear(4, 3)
	want("after a neighbour behind has told its distance again", 2, 3, 5)
	routing.forget(2)
	want("after the best way has broken", 3)
	host.clock.Set(2 * time.Second)
	hear(6, 2)
	want("after a silence", 6)
}

func TestShortWaysAloneAvoidASilentNeighbor(t *testing.T) {
	s, host := loneStation()
	n := start(host, s.cfg)
	n.neighborhood.roamsUntil = time.Minute
	host.silent = 2
	host.clock.Set(time.Second)
	for via := range proto.ID(2) {
		n.routing.learn(9, 2+via, label{1, 1})
	}
	for range 4 {
		n.Route(&proto.Packet{Packet: wire.Packet{Origin: 1, Dest: 9}})
	}
	if !slices.Equal(host.nextHops, []proto.ID{3, 3, 3, 3}) {
		t.Errorf("the ants went to %d", host.nextHops)
	}
}
