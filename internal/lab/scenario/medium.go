package scenario

import (
	"slices"
	"time"

	"antrouted/internal/lab/radio"
)

// Topology is a Network in the form that the radio model takes.
type Topology struct {
	*Network
	links []Link
}

// Medium returns a new topology of the world, and the configuration of its radios.
func (w *World) Medium() (*Topology, radio.Config) {
	cfg := radio.Default()
	cfg.Rate, cfg.BroadcastRate = w.Radio.Rate, min(cfg.BroadcastRate, w.Radio.Rate)
	cfg.AirOnly = !slices.ContainsFunc(w.Links, func(l Link) bool { return l.Rate > 0 })
	return &Topology{Network: w.Network()}, cfg
}

// Links implements radio.Topology.
func (t *Topology) Links(from int, now time.Duration, into []radio.Link) []radio.Link {
	t.links = t.Network.Links(now, from, t.links[:0])
	for _, l := range t.links {
		into = append(into, radio.Link{To: l.To, Loss: l.Loss, Delay: l.Delay, Rate: l.Rate})
	}
	return into
}
