package ns3

import (
	"encoding/binary"
	"slices"
	"time"

	"antrouted/internal/base/wire"
	"antrouted/internal/core/node"
	"antrouted/internal/lab/energy"
	"antrouted/internal/lab/result"
	"antrouted/internal/lab/scenario"
	"antrouted/internal/proto"
)

const (
	// stride is how far ns-3 runs its own protocols between two exchanges.
	stride = time.Second
	// initialTTL is ns-3's default.
	initialTTL = 64
)

// foreignRun is one in which ns-3's own routing carries the flows. Its frames are recorded as ours
// are: as Ethernet frames, once each, when they are handed to the radio.
type foreignRun struct {
	*process
	world    *scenario.World
	recorder *result.Recorder
	ledger   *energy.Ledger
	now      time.Duration
	// sent counts each flow's packets that ns-3 has been given, and switched the world's events.
	sent        []int
	switched    int
	discoveries uint64
	// trails is nil unless the protocol is DSR.
	trails trails
}

func runForeign(p *process, w *scenario.World, o result.Options) (*result.Run, error) {
	f := &foreignRun{process: p, world: w, recorder: result.NewRecorder(w, o), ledger: energy.NewLedger(w), sent: make([]int, len(w.Flows))}
	if o.Proto == "dsr" {
		f.trails = trails{}
	}
	for node, share := range w.Drops {
		if share > 0 {
			p.command(record{kind: drops, node: node, body: numbers(share)})
		}
	}
	for f.now < w.End() {
		limit := min(f.now+stride, f.ledger.Next(), w.End())
		f.schedule(limit)
		if err := f.runTo(limit); err != nil {
			return nil, err
		}
		if limit < min(f.ledger.Next(), w.End()) {
			continue
		}
		if err := f.settleEnergy(); err != nil {
			return nil, err
		}
	}
	if o.Proto == "aodv" || o.Proto == "dsr" {
		f.recorder.Counters(node.Counters{Events: map[string]uint64{proto.Discoveries: f.discoveries}})
	}
	f.recorder.Airtime(p.airtime)
	f.recorder.Energy(f.ledger.Accounts())
	return f.recorder.Finish()
}

// schedule gives ns-3 the stops, starts and packets up to an instant.
func (f *foreignRun) schedule(limit time.Duration) {
	for events := f.world.Events; f.switched < len(events) && events[f.switched].At <= limit; f.switched++ {
		if e := events[f.switched]; e.Action == scenario.Stop || e.Action == scenario.Start && !f.ledger.IsFlat(e.Node) {
			f.power(e.At, e.Node, e.Action == scenario.Start)
		}
	}
	for i, flow := range f.world.Flows {
		for !flow.Reply && f.sent[i] < flow.Count && flow.At(f.sent[i]) <= limit {
			f.sendDatagram(flow.At(f.sent[i]), i, f.sent[i])
			f.sent[i]++
		}
	}
}

func (f *foreignRun) sendDatagram(at time.Duration, index, seq int) {
	flow := f.world.Flows[index]
	f.recorder.Sent(at, index, seq)
	f.command(record{at: at, kind: datagram, node: flow.From, other: flow.To, body: result.Payload(nil, index, seq, flow.Size)})
}

// runTo has ns-3 stop at each report only where that may be a request, which is to be answered at once.
func (f *foreignRun) runTo(limit time.Duration) error {
	how := run
	if slices.ContainsFunc(f.world.Flows, func(flow scenario.Flow) bool { return flow.Reply }) {
		how = step
	}
	for f.now < limit {
		reports, now, err := f.exchange(how, limit)
		if err != nil {
			return err
		}
		f.now = now
		for _, r := range reports {
			f.report(r)
		}
	}
	return nil
}

func (f *foreignRun) report(r record) {
	if r.kind == transmitted {
		f.recorder.Frame(r.at, r.node, r.body)
		if startsAODVDiscovery(r.body) || startsDSRDiscovery(r.body) {
			f.discoveries++
		}
		if f.trails != nil {
			f.trails.sent(r.node, r.body)
		}
	} else if flow, seq, ok := result.ParsePayload(r.body); ok {
		hops := initialTTL - r.other + 1
		if f.trails != nil {
			hops = f.trails.delivered(r.node, flow, seq)
		}
		if reply, due := f.recorder.Delivered(r.at, flow, seq, hops); due {
			f.sendDatagram(f.now, reply, seq)
		}
	}
}

func (f *foreignRun) settleEnergy() error {
	activities, err := f.activities(f.now)
	for _, node := range f.ledger.Update(f.now, activities) {
		f.power(f.now, node, false)
	}
	return err
}

// startsAODVDiscovery reports whether a frame is an AODV route request that has yet to make its first hop (RFC 3561, section 5.1).
func startsAODVDiscovery(frame []byte) bool {
	const (
		udp, aodvPort, routeRequest = 17, 654, 1
		protocolAt                  = wire.EthernetLen + 9
		portAt                      = wire.EthernetLen + 22
		typeAt                      = wire.EthernetLen + 28
		hopsAt                      = typeAt + 3
	)
	return len(frame) > hopsAt && frame[protocolAt] == udp && binary.BigEndian.Uint16(frame[portAt:]) == aodvPort &&
		frame[typeAt] == routeRequest && frame[hopsAt] == 0
}
