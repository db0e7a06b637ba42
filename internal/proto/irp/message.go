package irp

import (
	"bytes"
	"slices"
	"time"

	"antrouted/internal/base/wire"
	"antrouted/internal/proto"
)

// The first byte of a message.
const (
	kindHello = 1 + iota
	kindAsk
	kindRREQ
	kindRREP
	kindReqIER
	kindRepIER
	kindOrderRG
	kindRenew
)

const (
	maxLinked = 240 // heads that a head's Hello lists
	// maxTags is what a Hello's count of tags can say, and maxAnnounced the heads that then still fit beside them.
	maxTags, maxAnnounced = 255, 232
	maxVia                = 2 // gateways between two heads
)

var messages = proto.Types{
	kindHello:   func() proto.Message { return new(hello) },
	kindAsk:     func() proto.Message { return new(ask) },
	kindRREQ:    func() proto.Message { return new(rreq) },
	kindRREP:    func() proto.Message { return new(rrep) },
	kindReqIER:  func() proto.Message { return new(reqIER) },
	kindRepIER:  func() proto.Message { return new(repIER) },
	kindOrderRG: func() proto.Message { return new(orderRG) },
	kindRenew:   func() proto.Message { return new(renew) },
}

func (c cost) wire() uint16 { return uint16(min(c, maxCost)) }

// hello is the Hello message with role (2.1).
type hello struct {
	role     role
	interval time.Duration // until the next, at the latest
	// heads are those that a member or gateway hears, its own first.
	// A head lists those with which it shares a gateway.
	heads []ID
	tags  []byte // one for each node in the sender's NTable; maxTags of them stand for all nodes
	late  int    // so many of them, at the end, are overdue
	twin  bool   // another node has the sender's id
}

// tag stands for a node in a Hello. Two nodes with one tag only hide that one of them is not heard.
func tag(id ID) byte { return byte(id ^ id>>8 ^ id>>16 ^ id>>24) }

func (m *hello) Encode(w wire.Writer) wire.Writer {
	w = w.U8(kindHello).U8(uint8(m.role)).U16(uint16(m.interval.Milliseconds())).IDs(m.heads).U8(uint8(len(m.tags))).Bytes(m.tags).U8(uint8(m.late))
	if m.twin {
		w = w.Bytes(twinField)
	}
	return w
}

func (m *hello) Decode(r *wire.Reader) {
	m.role = role(r.U8())
	m.interval = time.Duration(r.U16()) * time.Millisecond
	m.heads = r.IDs(nil, maxLinked)
	m.tags = append([]byte(nil), r.Bytes(int(r.U8()))...)
	m.late = int(r.U8())
	tail := *r
	m.twin = bytes.HasPrefix(tail.Rest(), twinField)
	r.Require(m.late <= len(m.tags) && m.role <= gateway && m.interval > 0)
}

// ask is the ASK message (3.2). Its sender is the Shooter.
type ask struct {
	target  ID
	number  uint8 // ASK_#
	waiting bool  // packets wait; otherwise the ASK keeps a route in use
	looped  bool  // a packet came round to the head's segment again
	lost    ID    // an ICHA for which the sender can no longer be route gateway
}

func (m *ask) Encode(w wire.Writer) wire.Writer {
	return w.U8(kindAsk).U8(wire.Bits(m.waiting, m.looped)).U8(m.number).ID(m.target).ID(m.lost)
}

func (m *ask) Decode(r *wire.Reader) {
	r.Bits(&m.waiting, &m.looped)
	m.number, m.target, m.lost = r.U8(), r.Node(), r.ID()
}

// floodID names a RREQ: the head that started it, and its Broadcast_ID.
type floodID struct {
	origin ID
	id     uint16
}

// rreq is the ClusterHead route request (3.3.1).
type rreq struct {
	floodID
	number   uint8 // broadcast_#: how many RREQs for the Target went unanswered before
	clusters uint8 // ReplyHop_cont#, in heads passed
	cost     cost  // from the origin to the sender
	target   ID
	source   ID   // the last head passed
	via      []ID // the gateways since
	tail     wire.Tail
}

func (m *rreq) Encode(w wire.Writer) wire.Writer {
	w = w.U8(kindRREQ).ID(m.origin).U16(m.id).U8(m.number).U8(m.clusters).U16(m.cost.wire()).ID(m.target).ID(m.source).IDs(m.via)
	return proto.AppendTail(w, m.tail)
}

func (m *rreq) Decode(r *wire.Reader) {
	*m = rreq{floodID: floodID{r.Node(), r.U16()}, number: r.U8(), clusters: r.U8(), cost: cost(r.U16()),
		target: r.Node(), source: r.Node(), via: r.IDs(nil, maxVia), tail: proto.ReadTail(r)}
}

// reqIER asks a cluster for its neighbour tables (3.4.1).
type reqIER struct {
	full     bool // answer even if nothing has changed
	urgent   bool // answer after less change
	gateways bool // gateways answer too
}

func (m *reqIER) Encode(w wire.Writer) wire.Writer {
	return w.U8(kindReqIER).U8(wire.Bits(m.full, m.gateways, m.urgent))
}

func (m *reqIER) Decode(r *wire.Reader) { r.Bits(&m.full, &m.gateways, &m.urgent) }

// repIER is a node's neighbour table as it tells its head (3.4.2).
type repIER struct {
	number    serialNumber
	neighbors []adjacent // by rising id
}

// adjacent is one row of a neighbour table.
type adjacent struct {
	id    ID
	role  role
	cost  cost
	late  bool // in a head's view: a Hello over the link is overdue. It is not sent.
	heads []ID // those that it hears; none for a head
}

// joinsHeads reports whether the node is a gateway as the paper has it (2.1). Half of a pair is none: it hears one head.
func (a *adjacent) joinsHeads() bool { return a.role == gateway && len(a.heads) > 1 }

// in reports whether the node belongs to the cluster of a head.
func (a *adjacent) in(head ID) bool { return a.id == head || slices.Contains(a.heads, head) }

const (
	roleShift   = 6 // a row's role shares a byte with its count of heads
	maxRowHeads = 1<<roleShift - 1
	// repIERRoom is what the longest table leaves for its rows' heads: 4 bytes to name one, and 1 for each mention.
	repIERRoom = proto.MaxMessage - 5 - 6*proto.MaxListed
)

// append lists every neighbour, and of their heads as many as the message has room for.
func (m *repIER) Encode(w wire.Writer) wire.Writer {
	var heads []ID
	var rows wire.Writer
	room := repIERRoom
	for _, a := range m.neighbors {
		var places []byte
		for _, id := range a.heads[:min(len(a.heads), maxRowHeads)] {
			place := slices.Index(heads, id)
			if place < 0 && room >= 5 {
				place = len(heads)
				heads = append(heads, id)
				room -= 4
			}
			if place >= 0 && room >= 1 {
				places, room = append(places, uint8(place)), room-1
			}
		}
		rows = rows.ID(a.id).U8(uint8(a.cost)).U8(uint8(a.role)<<roleShift | uint8(len(places))).Bytes(places)
	}
	return w.U8(kindRepIER).U16(uint16(m.number)).IDs(heads).U8(uint8(len(m.neighbors))).Bytes(rows)
}

func (m *repIER) Decode(r *wire.Reader) {
	m.number = serialNumber(r.U16())
	heads, count := r.IDs(nil, repIERRoom/5), int(r.U8())
	r.Require(count <= proto.MaxListed)
	room := repIERRoom - 4*len(heads)
	var last ID
	for len(m.neighbors) < count && r.Err() == nil {
		a := adjacent{id: r.Node(), cost: cost(r.U8())}
		packed := r.U8()
		a.role = role(packed >> roleShift)
		for _, place := range r.Bytes(int(packed & maxRowHeads)) {
			r.Require(int(place) < len(heads))
			if r.Err() == nil {
				a.heads = append(a.heads, heads[place])
			}
		}
		room -= len(a.heads)
		r.Require(a.id > last && a.cost > 0 && room >= 0)
		m.neighbors = append(m.neighbors, a)
		last = a.id
	}
}
