package node

import (
	"log/slog"
	"time"

	"antrouted/internal/clock"
	"antrouted/internal/proto"
	"antrouted/internal/table"
	"antrouted/internal/wire"
)

const (
	maxStrangers = 64
	// strangerMemory is how long a stranger or a twin is remembered, and so not reported again, after its last frame.
	strangerMemory = 15 * time.Minute
)

var beaconRate = clock.Rate{PerSecond: 1, Burst: 4}

// strangers remembers the nodes that are heard and cannot be worked with.
type strangers struct {
	known  *table.Table[station, Stranger]
	beacon clock.Bucket
	// twinUntil is the instant until which another node counts as having an address of this one.
	twinUntil time.Duration
}

type station struct {
	iface int
	mac   wire.MAC
}

func (n *Node) initStrangers() { n.strangers.known = table.New[station, Stranger](maxStrangers) }

var remedies = map[string]string{
	"protocol": "run the same -proto on every node",
	"version":  "upgrade the older of the two",
	"key":      "give every node the same -key-file, or none",
}

func (n *Node) meetStranger(iface int, frame *wire.Frame, differs string) proto.Reason {
	known, key := n.strangers.known, station{iface, frame.From}
	if known.Full() && known.Get(key) == nil {
		return reasonStranger
	}
	s, created := known.Touch(key, n.clock.Now())
	*s = Stranger{ID: frame.Sender, MAC: frame.From, Interface: n.config.Interfaces[iface].Name, Differs: differs, Protocol: frame.Protocol}
	if created {
		n.driver.Log(slog.LevelWarn, "ignoring a neighbour with another "+differs, "id", s.ID, "mac", s.MAC, "interface", s.Interface, "remedy", remedies[differs])
	}
	// A stranger that has just started may be alone in knowing nothing of this node.
	if created || isGreeting(frame) {
		n.beacon(iface)
	}
	return reasonStranger
}

func isGreeting(frame *wire.Frame) bool {
	return len(frame.Body) > 0 && wire.Kind(frame.Body[0]) == wire.KindGreeting
}

// beacon shows this node to its neighbours, since a reactive protocol may otherwise never send.
func (n *Node) beacon(iface int) {
	if n.strangers.beacon.Take(n.clock.Now(), beaconRate) {
		n.send(iface, wire.BroadcastMAC, encode(wire.KindPing, nil))
	}
}

// meetTwin handles a neighbour that has this node's id.
func (n *Node) meetTwin(iface int, mac wire.MAC) {
	if n.reportTwin("address", n.id, "mac", mac) {
		n.beacon(iface)
	}
}

// reportTwin logs a duplicate address, and reports whether that is news.
func (n *Node) reportTwin(args ...any) bool {
	now := n.clock.Now()
	news := now >= n.strangers.twinUntil
	if n.strangers.twinUntil = now + strangerMemory; news {
		n.driver.Log(slog.LevelError, "duplicate address: another node uses this one's", append(args, "remedy", "give one of them another address")...)
	}
	return news
}

func (n *Node) sweepStrangers(now time.Duration) { n.strangers.known.Expire(now - strangerMemory) }
