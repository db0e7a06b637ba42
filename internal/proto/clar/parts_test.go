package clar

import (
	"math/rand/v2"
	"testing"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/param"
	"antrouted/internal/proto"
)

// loneHost is node 1 for one part on its own. Its links are perfect, and it records what is sent.
type loneHost struct {
	proto.Host
	clock   clock.Clock
	random  *rand.Rand
	sent    []proto.Message
	packets []*proto.Packet
}

func loneStation() (*station, *loneHost) {
	host := &loneHost{random: rand.New(rand.NewPCG(1, 2))}
	return newStation(host, declare(new(param.Set))), host
}

func (h *loneHost) ID() proto.ID                        { return 1 }
func (h *loneHost) Clock() *clock.Clock                 { return &h.clock }
func (h *loneHost) Rand() *rand.Rand                    { return h.random }
func (h *loneHost) Found(proto.ID)                      {}
func (h *loneHost) Probe(proto.ID) *proto.Packet        { return new(proto.Packet) }
func (h *loneHost) Forward(p *proto.Packet, _ proto.ID) { h.packets = append(h.packets, p) }
func (h *loneHost) Relay(_, _ proto.ID, b []byte)       { h.Unicast(0, b) }

func (h *loneHost) Neighbor(id proto.ID) (proto.Neighbor, bool) {
	return proto.Neighbor{ID: id, Cost: 1}, true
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
	if v := host.sent[0].(*verdict); len(host.packets) != 4 || v.trust != 0.75 || len(vouched) != 1 {
		t.Errorf("%d trials, the verdict %+v, and %d introduced", len(host.packets), v, len(vouched))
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
