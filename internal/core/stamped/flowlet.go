package stamped

import (
	"time"

	"antrouted/internal/base/ippacket"
	"antrouted/internal/base/param"
	"antrouted/internal/base/table"
	"antrouted/internal/base/wire"
	"antrouted/internal/core/env"
	"antrouted/internal/core/link"
	"antrouted/internal/proto"
)

const (
	maxFlowlets = 1024
	// After a pause of flowletGap, a packet on another path cannot overtake the ones before it.
	// On a crowded channel that takes crowdedGap.
	flowletGap, crowdedGap = 30 * time.Millisecond, 500 * time.Millisecond
	// A packet of up to answerSize bytes may answer a stream of packets that have streamSize or more.
	answerSize, streamSize = 200, 500
)

// Config holds the parameters of the stamped lane.
type Config struct {
	Flowlets, Turns bool
}

// Declare registers the parameters.
func (c *Config) Declare(s *param.Set) {
	s.Switch(&c.Flowlets, "flowlets", "a burst of one flow keeps its next hop, so that TCP sees no reordering")
	s.Switch(&c.Turns, "turns", "on a crowded channel, TCP crosses its path one block of packets at a time")
}

// Flowlets remembers the next hop of each burst.
type Flowlets struct {
	env    *env.Env
	config *Config
	links  *link.Table
	bursts *table.Table[flowKey, flowlet]
	// streams has the neighbour from which large packets come, on a crowded channel.
	streams *table.Table[ends, flowlet]
}

type flowKey struct {
	origin, dest wire.ID
	flow         uint32
}

type ends struct{ origin, dest wire.ID }

type flowlet struct {
	via  wire.ID
	last time.Duration
}

// NewFlowlets returns a memory of no bursts.
func NewFlowlets(e *env.Env, config *Config, links *link.Table) *Flowlets {
	return &Flowlets{env: e, config: config, links: links,
		bursts: table.New[flowKey, flowlet](maxFlowlets), streams: table.New[ends, flowlet](maxFlowlets)}
}

// Pick is proto.Host's.
//
// On a crowded channel a flow stays on its hop through longer pauses, and small answers go back the way that their
// stream comes. Then a few links carry many packets each way, which share frames and acknowledgements.
func (fs *Flowlets) Pick(p *proto.Packet, hops []proto.Hop) wire.ID {
	if !fs.config.Flowlets || p.IsProbe() {
		return proto.Draw(fs.env.Rand, hops)
	}
	now, gap := fs.env.Now(), flowletGap
	if fs.links.Crowded() {
		gap = crowdedGap
	}
	back := fs.wayBack(p)
	f, _ := fs.bursts.Touch(flowKey{p.Origin, p.Dest, ippacket.Flow(p.Payload)}, now)
	switch weight := proto.WeightOf(hops, f.via); {
	case back != 0 && proto.WeightOf(hops, back) > 0:
		f.via = back
	case now-f.last > gap || weight <= 0 || weight < proto.FairShare*proto.Heaviest(hops).Weight:
		f.via = proto.Draw(fs.env.Rand, hops)
	}
	f.last = now
	return f.via
}

// wayBack returns the neighbour that brings the stream which p answers, or zero.
func (fs *Flowlets) wayBack(p *proto.Packet) wire.ID {
	if p.Len() > answerSize {
		return 0
	}
	stream := fs.streams.Get(ends{p.Dest, p.Origin})
	if stream == nil || fs.env.Now()-stream.last > crowdedGap {
		return 0
	}
	return stream.via
}

// Arrived notes a packet from a neighbour.
func (fs *Flowlets) Arrived(p *proto.Packet) {
	if p.Len() >= streamSize && !p.Returned && fs.links.Crowded() {
		stream, _ := fs.streams.Touch(ends{p.Origin, p.Dest}, fs.env.Now())
		*stream = flowlet{via: p.From, last: fs.env.Now()}
	}
}

// Sweep must run once a second.
func (fs *Flowlets) Sweep() {
	fs.bursts.Expire(fs.env.Now() - time.Second)
	fs.streams.Expire(fs.env.Now() - time.Second)
}

// Len is the number of bursts and streams remembered.
func (fs *Flowlets) Len() int { return fs.bursts.Len() + fs.streams.Len() }
