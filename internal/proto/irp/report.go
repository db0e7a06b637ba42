package irp

import (
	"slices"
	"time"

	"antrouted/internal/proto"
)

// reporter is a member's side of the surveys: it tells the heads that ask what its NTable holds.
type reporter struct {
	*station
	cluster *cluster
	greeter *greeter
	patrons *proto.Peers[patron]
}

// patron is a head whose ReqIER this node has answered.
type patron struct {
	head    ID
	asked   time.Duration
	due     bool // a RepIER is about to go
	gained  int  // the neighbours that had been new by then
	version int  // of the NTable that it has
}

// unreported is the version of an NTable that a head has yet to get.
const unreported = -1

// onReqIER answers with the NTable (3.4.2). A gateway discards the request unless it is called for.
func (r *reporter) onReqIER(from ID, m *reqIER) {
	if r.cluster.role == gateway && len(r.cluster.heads) > 1 && !m.gateways {
		return
	}
	p := r.patrons.Get(from)
	if p == nil {
		p, _ = r.patrons.Use(from)
		*p = patron{head: from, version: unreported}
	}
	r.greeter.measureLinks()
	p.asked = r.now()
	if m.full {
		p.version = unreported
	}
	if p.version != unreported && (p.version == r.cluster.version || !r.worthReporting(p, m.urgent)) {
		return
	}
	if !p.due {
		p.due = true
		r.clock.After(proto.Jitter(r.host, r.cluster.spread()), func() { r.reportIfDue(from) })
	}
}

func (r *reporter) reportIfDue(head ID) {
	if p := r.patrons.Get(head); p != nil && p.due {
		r.report(p)
	}
}

// worthReporting reports whether a changed NTable answers a ReqIER.
func (r *reporter) worthReporting(p *patron, urgent bool) bool {
	turnover := r.turnover
	if urgent {
		turnover /= urgentShare
	}
	return !r.cluster.lazy() || float64(r.cluster.gained-p.gained) >= turnover*float64(r.cluster.neighbors.Len())
}

// urgentShare divides the turnover that an urgent ReqIER asks for.
const urgentShare = 3

// reportChanges tells the heads at once of a change that bears on an active route (3.5.5).
// In a crowd one short Hello does for a RepIER to each, unless the news has failed to help before.
func (r *reporter) reportChanges(again bool) {
	for _, p := range r.patrons.ByUse() {
		switch {
		case p.version == r.cluster.version:
		case r.cluster.lazy() && !again && p.version != unreported:
			r.greeter.greetIfChanged()
		default:
			r.report(p)
		}
	}
}

// watchLink reports a link at once when a packet first finds it weak. The next ReqIER may be seconds away.
func (r *reporter) watchLink(id ID) {
	n := r.cluster.find(id)
	if n == nil || !r.rediscovery || n.weakened == r.weak(id) {
		return
	}
	n.weakened = !n.weakened
	if n.weakened {
		r.greeter.measureLinks()
		r.reportChanges(true)
	}
}

func (r *reporter) report(p *patron) {
	rows := r.cluster.reportable(p.head)
	m := repIER{number: r.nextNumber(), neighbors: make([]adjacent, len(rows))}
	for i, n := range rows {
		a := n.adjacent
		// The head knows best who hears it.
		a.heads = slices.DeleteFunc(slices.Clone(a.heads), func(id ID) bool { return id == p.head })
		m.neighbors[i] = a
	}
	p.version = r.cluster.version
	p.gained = r.cluster.gained
	p.due = false
	r.Unicast(p.head, &m)
}

func (r *reporter) expirePatrons(before time.Duration) {
	for id, p := range r.patrons.ByUse() {
		if p.asked < before {
			r.patrons.Remove(id)
		}
	}
}
