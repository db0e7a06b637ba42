package sim

import (
	"context"
	"time"

	"antrouted/internal/base/clock"
	"antrouted/internal/core/group"
	"antrouted/internal/core/node"
	"antrouted/internal/lab/energy"
	"antrouted/internal/lab/oracle"
	"antrouted/internal/lab/radio"
	"antrouted/internal/lab/result"
	"antrouted/internal/lab/scenario"
	"antrouted/internal/lab/tcp"
	"antrouted/internal/proto"
)

// fixInterval is how often a node learns its position and charge, as from a GPS receiver.
const fixInterval = time.Second

// Run plays a world on the built-in radio with one protocol, or with the oracle's routes if spec is nil.
// But for spec, it is a result.Runner.
func Run(ctx context.Context, w *scenario.World, o result.Options, spec *proto.Spec) (*result.Run, error) {
	if err := w.Channel.CheckBuiltin(); err != nil {
		return nil, err
	}
	topology, cfg := w.Medium()
	cfg.Overhear = o.Overhear
	cfg.TxStatus = o.TxStatus
	return RunOn(ctx, w, o, spec, func(l radio.Listener) Medium { return radio.New(cfg, len(w.Nodes), topology, l, w.Seed) })
}

// RunOn is Run on any medium, which must itself follow the world's movement, cuts and restores.
func RunOn(ctx context.Context, w *scenario.World, o result.Options, spec *proto.Spec, medium func(radio.Listener) Medium) (*result.Run, error) {
	p := &play{world: w, recorder: result.NewRecorder(w, o), bytes: make([]uint64, len(w.Nodes)), drops: map[proto.Reason]uint64{}}
	cfg := Config{Seed: w.Seed, Medium: medium,
		Observer: Observer{Transmit: p.transmitted, Receive: p.received, Deliver: p.delivered, Drop: p.dropped}}
	for i := range w.Nodes {
		cfg.Nodes = append(cfg.Nodes, NodeConfig{Address: scenario.Address(i), Protocol: spec, Drops: w.DropShare(i),
			Settings: o.Settings()})
	}
	p.Sim = New(cfg)
	p.ledger = energy.NewLedger(w)
	p.batteries = p.Clock.NewTimer(p.settleEnergy)
	if spec == nil {
		p.oracle = oracle.New(w)
	}
	defer p.closeTransfers()
	p.begin()
	for p.err == nil && p.Now() < w.End() {
		p.Run(min(p.Now()+100*time.Millisecond, w.End()))
		p.fail(context.Cause(ctx))
		p.countRoles()
	}
	p.settleEnergy()
	p.fail(context.Cause(ctx))
	if p.err != nil {
		return nil, p.err
	}
	p.recorder.Energy(p.ledger.Accounts())
	for i, m := range p.machines {
		p.Crash(i)
		p.drops[group.OverBudget] += m.overBudget
		p.recorder.Counters(node.Counters{Events: m.pastEvents})
	}
	p.recorder.Airtime(p.medium.Airtime())
	p.recorder.Counters(node.Counters{Drops: p.drops})
	return p.recorder.Finish()
}

// play is a Sim that follows a world and feeds a Recorder.
type play struct {
	*Sim
	world    *scenario.World
	recorder *result.Recorder
	bytes    []uint64 // sent and received by each node, which drains its battery
	drops    map[proto.Reason]uint64
	// transfers has nil for those that have not started.
	transfers []*tcp.Transfer
	meshMTU   int            // the same on every node
	oracle    *oracle.Oracle // nil where a protocol routes
	ledger    *energy.Ledger
	// batteries is due when one could be flat.
	batteries *clock.Timer
	err       error
}

func (p *play) fail(err error) {
	if p.err == nil {
		p.err = err
	}
}

func (p *play) begin() {
	p.Clock.Repeat(p.sense(), p.sense)
	for i := range p.world.Nodes {
		if !p.world.Nodes[i].ComesLater() {
			p.boot(i)
		}
	}
	p.batteries.Reset(0)
	for _, e := range p.world.Events {
		switch e.Action {
		case scenario.Stop:
			p.Clock.After(e.At, func() { p.Crash(e.Node) })
		case scenario.Start:
			p.Clock.After(e.At, func() { p.restart(e.Node) })
		}
	}
	if p.oracle != nil {
		p.Clock.Repeat(p.consultOracle(), p.consultOracle)
	}
	p.scheduleTransfers()
	p.startGroups()
	for i, f := range p.world.Flows {
		if f.Count > 0 && !f.Reply {
			p.startFlow(i, f)
		}
	}
	if interval := p.recorder.SnapshotInterval(); interval > 0 {
		p.Clock.Repeat(interval, func() time.Duration {
			p.snapshot()
			return interval
		})
	}
}

func (p *play) restart(node int) {
	if p.ledger.IsFlat(node) {
		return
	}
	if p.oracle != nil {
		p.oracle.Forget(node)
	}
	p.boot(node)
}

func (p *play) boot(node int) {
	p.fail(p.Start(node))
	p.meshMTU = p.machines[node].mtu()
}

func (p *play) sense() (again time.Duration) {
	if p.world.Stores != nil && p.Now() > 0 {
		p.settleEnergy()
	}
	for i := range p.world.Nodes {
		sensors := p.world.Nodes[i].Sensors(p.Now(), p.bytes[i])
		sensors.Battery = max(0, sensors.Battery-p.ledger.Used(i))
		if sensors != p.Sensors(i) {
			p.SetSensors(i, sensors)
		}
	}
	return fixInterval
}

// countRoles looks at the clusters each second in the second half of the flows' time, when they have formed.
func (p *play) countRoles() {
	if now := p.Now(); now%time.Second != 0 || now <= p.world.Duration/2 || now > p.world.Duration {
		return
	}
	var views []*proto.ClusterInfo
	for i := range p.world.Nodes {
		n := p.Node(i)
		if n == nil {
			continue
		}
		if view := n.Cluster(); view != nil {
			views = append(views, view)
		}
	}
	p.recorder.Clusters(views)
}

func (p *play) snapshot() {
	for i := range p.world.Nodes {
		if n := p.Node(i); n != nil {
			p.recorder.Snapshot(p.Now(), i, n.Routes(), n.Cluster())
		}
	}
}

func (p *play) transmitted(from, _ int, frame []byte) {
	p.bytes[from] += uint64(len(frame))
	p.recorder.Frame(p.Now(), from, frame)
}

func (p *play) received(to, _ int, frame []byte) bool {
	p.bytes[to] += uint64(len(frame))
	return true
}
