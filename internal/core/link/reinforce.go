package link

import "antrouted/internal/base/wire"

const (
	// A link is weak if it costs weakCost perfect hops. The radio's retries hide its losses, but show in its speed.
	weakCost = 2
	// It is weak too below weakQuality, which takes two losses of late. One may be a neighbour that came and went.
	weakQuality = 0.92
	// A node with more than fewLinks is unlikely to be the only way to a neighbour.
	fewLinks = 8
)

func (l *Link) weak() bool {
	return l.table.config.Costs && (l.quality < weakQuality || l.Cost() > weakCost*l.table.upper.Metric(l.Iface))
}

// Reinforce sends broadcast messages again, to each neighbour behind a weak link that is in use. A radio repeats
// a unicast until it arrives, but sends a broadcast once. So floods and hellos would seldom cross a weak link on which part of the mesh hangs.
func (t *Table) Reinforce(messages []byte) {
	if len(t.links) > fewLinks {
		return
	}
	for _, l := range t.links {
		if l.Usable() && l.weak() {
			t.upper.Emit(l.Iface, t.upper.Begin(l.Iface, l.MAC, wire.Voice).Bytes(messages), false)
		}
	}
}
