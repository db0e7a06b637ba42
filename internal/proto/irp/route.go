package irp

import (
	"slices"
	"time"
)

// route is what an ICHA keeps for one Target: its rows of the RePTable (3.3.3) and IERPTable-ICHA (3.5.4).
type route struct {
	target   ID
	shooters []shooter
	sources  []source
	dest     destination
	orders   []issued

	found     cost          // the least cost of the Shooter's path since the last answer to a RREQ
	onward    bool          // some segment leads into the destination ICHA's cluster
	short     bool          // somebody has no segment, or one through the head
	opened    time.Duration // when a RREQ last found the route, or a Shooter waited for it
	broken    bool          // without local_repair: it waits for the answer to a RREQ
	stale     bool          // the segments must be chosen anew
	wanted    bool          // if there are none, search
	reorder   bool          // send every order again
	refreshed time.Duration // when the orders were last sent again
	searched  time.Duration // when a RREQ last went out or was answered
	searches  uint8         // unanswered RREQs of the present search
}

// shooter is a node of the cluster that has sent an ASK.
type shooter struct {
	id    ID
	asked time.Duration
	due   bool // it has had no answer
}

// source is a source ICHA: an adjacent head whose segments lead into this cluster.
type source struct {
	replyPath
	heard   time.Duration
	renewed time.Duration // when it last said that it uses the route
	owed    []floodID     // RREQs to answer
	due     bool          // a renewal to answer
	offers  []offer       // as last sent
	chain   []ID
}

// destination is the destination ICHA, with its DestRouteInfor. Its head is zero if there is none.
type destination struct {
	replyPath
	offers         []offer
	chain          []ID
	cost           cost // from here, by way of that head
	number         serialNumber
	adopted, heard time.Duration
	doubted        bool // it has given the route up, or left a renewal unanswered for a whole refresh
	renewing       bool // a renewal has had no answer
}

// issued is an OrderRG as last sent.
type issued struct {
	rg       ID
	segments []segment
	asked    bool
}

func (rt *route) addShooter(id ID, now time.Duration) {
	s := upsert(&rt.shooters, maxShooters, func(s shooter) bool { return s.id == id }, func(s shooter) time.Duration { return s.asked })
	*s = shooter{id: id, asked: now, due: true}
}

func (rt *route) addSource(path replyPath, now time.Duration) *source {
	s := upsert(&rt.sources, maxSources, func(s source) bool { return s.head == path.head }, func(s source) time.Duration { return s.heard })
	s.heard = now
	if s.head == 0 || path.learnt != 0 {
		s.replyPath = path
	}
	return s
}

// upsert returns the element that matches, or else a zero one, which in a full list replaces the oldest.
func upsert[T any](list *[]T, limit int, match func(T) bool, touched func(T) time.Duration) *T {
	oldest := 0
	for i, v := range *list {
		if match(v) {
			return &(*list)[i]
		}
		if touched(v) < touched((*list)[oldest]) {
			oldest = i
		}
	}
	if len(*list) == limit {
		*list = slices.Delete(*list, oldest, oldest+1)
	}
	var zero T
	*list = append(*list, zero)
	return &(*list)[len(*list)-1]
}

// maxOwed bounds the RREQs that wait for one survey.
const maxOwed = 8

func (s *source) owe(id floodID) {
	if !slices.Contains(s.owed, id) {
		s.owed = append(s.owed[max(0, len(s.owed)+1-maxOwed):], id)
	}
}

func (d *destination) update(m *rrep, now time.Duration) {
	d.offers = m.offers
	d.chain = m.chain
	d.cost = m.cost
	d.number = m.number
	d.heard = now
	d.renewing, d.doubted = false, false
}

// replacedBy reports whether the answer to a RREQ takes the place of this destination ICHA's.
func (d *destination) replacedBy(m *rrep, now time.Duration) bool {
	return d.head == 0 || d.head == m.from || m.cost < d.cost || now-d.adopted >= rivalry
}

// expire drops what has not been heard of since before an instant.
func (rt *route) expire(before time.Duration) {
	rt.shooters = slices.DeleteFunc(rt.shooters, func(s shooter) bool { return s.asked < before })
	rt.sources = slices.DeleteFunc(rt.sources, func(s source) bool { return s.heard < before })
	if rt.dest.heard < before {
		rt.dest = destination{}
	}
}
