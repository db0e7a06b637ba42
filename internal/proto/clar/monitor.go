package clar

import (
	mathbits "math/bits"

	"antrouted/internal/base/clock"
	"antrouted/internal/base/table"
	"antrouted/internal/proto"
)

// witnesses is the number of neighbours that a Monitor spreads its trials over.
const witnesses = 2

// monitor weighs the neighbours that ask for it: Assign-weight steps 5 to 8.
type monitor struct {
	*station
	// vouch is given each subject that has no cluster yet.
	vouch   func(member)
	watches *table.Table[proto.ID, watch]
}

func newMonitor(s *station, vouch func(member)) *monitor {
	o := &monitor{station: s, vouch: vouch, watches: table.New[proto.ID, watch](maxWatches)}
	o.watches.OnRemove = func(_ proto.ID, w *watch) { w.timer.Stop() }
	return o
}

// watch is a Monitor's record of one subject.
type watch struct {
	request *monitorRequest
	sent    int
	// received has a bit for each trial that a witness has confirmed.
	received uint16
	timer    *clock.Timer
}

// onMonitorRequest is steps 5 and 6. Trials travel as data packets do, so a node that drops only data is found out.
func (o *monitor) onMonitorRequest(subject proto.ID, m *monitorRequest) {
	o.watches.Delete(subject)
	w, _ := o.watches.Touch(subject, o.now())
	w.request = m
	w.timer = o.clock.After(o.cfg.monitorTime, func() { o.judge(subject) })
	var others []proto.ID
	for _, l := range m.neighbors {
		if l.id != o.id && l.id != subject && len(others) < witnesses {
			others = append(others, l.id)
		}
	}
	trials := o.cfg.trials
	if o.cfg.adaptive && !m.newcomer {
		trials = (trials + 1) / 2
	}
	for o.cfg.fitRelays && len(others) > 0 && w.sent < trials {
		p := o.host.Probe(others[w.sent%len(others)])
		s := stamp{isTrial: true, seq: m.seq, trial: uint8(w.sent)}
		p.Stamp = s.Encode(p.Stamp[:0])
		o.host.Forward(p, subject)
		w.sent++
	}
}

// routeTrial passes a trial on as its subject, or confirms it as its witness.
func (o *monitor) routeTrial(p *proto.Packet, s stamp) {
	switch {
	case p.Cause != proto.Received:
	case p.Dest == o.id:
		m := &receipt{monitor: p.Origin, subject: p.From, seq: s.seq, trial: s.trial}
		if proto.Usable(o.host, m.monitor) {
			o.Unicast(m.monitor, m)
		} else {
			o.Unicast(m.subject, m)
		}
	case p.From == p.Origin:
		o.host.Forward(p, p.Dest)
		return
	}
	o.host.Discard(p)
}

func (o *monitor) receiptFailed(m *receipt, to proto.ID) {
	if to == m.monitor && m.subject != o.id && m.subject != to {
		o.Unicast(m.subject, m)
	}
}

func (o *monitor) onReceipt(from proto.ID, m *receipt) {
	if m.monitor != o.id {
		if m.subject == o.id && from != m.monitor {
			o.Unicast(m.monitor, m)
		}
	} else if w := o.watches.Get(m.subject); w != nil && w.request.seq == m.seq && int(m.trial) < w.sent {
		w.received |= 1 << m.trial
	}
}

// judge is steps 7 and 8, and step 2 of New-entry.
func (o *monitor) judge(subject proto.ID) {
	w := *o.watches.Get(subject)
	o.watches.Delete(subject)
	m := w.request
	drifts, weights := make([]drift, len(m.neighbors)), make([]float64, len(m.neighbors))
	for i, l := range m.neighbors {
		drifts[i], weights[i] = l.drift, l.weight
	}
	// The neighbours that the list leaves out are taken to move like those in it.
	moving := mobility(drifts)*max(1, float64(m.degree)/float64(max(len(drifts), 1))) + turnoverMobility(m.changes, o.cfg.turnover, m.span)
	v := &verdict{seq: m.seq, merits: merits{
		trust:     trust(mathbits.OnesCount16(w.received), w.sent),
		degree:    degreeShare(m.degree, o.cfg.halfDegree),
		stability: stability(moving, o.cfg.halfMobility),
		battery:   m.battery,
	}}
	v.dominating = dominates(v.weight(), selectThreshold(weights))
	o.Unicast(subject, v)
	if m.newcomer {
		o.vouch(member{profile: profile{weight: v.weight(), dominating: v.dominating}, path: []proto.ID{subject}})
	}
}
