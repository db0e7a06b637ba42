package scenario

import (
	"cmp"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"time"
)

// Resolve draws what the scenario leaves to chance. Each node's movement and the flows have
// their own streams, so changing one setting leaves the rest of a seed's world as it was.
func (s *Scenario) Resolve(seed uint64) (*World, error) {
	if err := s.Check(); err != nil {
		return nil, err
	}
	r := s.roster()
	w := &World{
		Name: s.Name, Seed: seed, Duration: s.Duration.Duration(), Range: s.Radio.Range,
		Radio: Quality{Loss: s.Radio.Loss, Delay: s.Radio.Delay.Duration(), Rate: float64(s.Radio.Rate)},
	}
	if err := s.resolveNodes(w, r); err != nil {
		return nil, err
	}
	for _, l := range s.Links {
		from, to := r.index[l.From], r.index[l.To]
		out := l.over(Quality{Loss: w.Radio.Loss, Delay: w.Radio.Delay})
		w.Links = append(w.Links, Link{from, to, out}, Link{to, from, l.Back.over(out)})
	}
	for _, spec := range s.Flows {
		f := s.flow(spec)
		f.From, f.To = r.index[spec.From], r.index[spec.To]
		w.Flows = append(w.Flows, f)
	}
	s.drawFlows(w, stream(seed, "flows", 0))
	for _, e := range s.Events {
		action, names, _ := e.action()
		w.Events = append(w.Events, Event{e.At.Duration(), action, r.index[names[0]], r.index[names[len(names)-1]]})
	}
	slices.SortStableFunc(w.Events, func(a, b Event) int { return cmp.Compare(a.At, b.At) })
	return w, nil
}

func stream(seed uint64, purpose string, number int) *rand.Rand {
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], seed)
	binary.BigEndian.PutUint64(key[8:], uint64(number))
	copy(key[16:], purpose)
	return rand.New(rand.NewChaCha8(key))
}

func (s *Scenario) resolveNodes(w *World, r *roster) (err error) {
	w.Nodes = make([]Node, len(r.names))
	for i, name := range r.names {
		w.Nodes[i] = Node{Name: name, Battery: s.Battery.over(Battery{})}
		if i < len(s.tracks) {
			w.Nodes[i].Track = s.tracks[i]
		}
	}
	for _, spec := range s.Nodes {
		n := &w.Nodes[r.index[spec.Name]]
		n.Battery = spec.Battery.over(n.Battery)
		if own, _ := spec.track(); own != nil {
			n.Track = own
		}
	}
	for i := 0; i < len(w.Nodes) && err == nil; i++ {
		if w.Nodes[i].Track == nil {
			w.Nodes[i].Track, err = s.Movement.track(stream(w.Seed, "movement", i), i, len(w.Nodes), w.End())
		}
	}
	return err
}

func (q QualitySpec) over(base Quality) Quality {
	if q.Delay != nil {
		base.Delay = q.Delay.Duration()
	}
	base.Loss, base.Rate = or(q.Loss, base.Loss), float64(or(q.Rate, BitRate(base.Rate)))
	return base
}

func (b BatterySpec) over(base Battery) Battery {
	if b.Charge != nil {
		base.Used = 1 - *b.Charge
	}
	if b.Lifetime != nil {
		base.Lifetime = b.Lifetime.Duration()
	}
	base.Capacity = or(b.Capacity, base.Capacity)
	return base
}

// action returns what an event does and to whom. It fails unless there is exactly one thing.
func (e *EventSpec) action() (action Action, names []Name, ok bool) {
	given := 0
	note := func(present bool, a Action, n ...Name) {
		if present {
			action, names, given = a, n, given+1
		}
	}
	note(e.Cut != nil, Cut, e.Cut...)
	note(e.Restore != nil, Restore, e.Restore...)
	note(e.Stop != "", Stop, e.Stop)
	note(e.Start != "", Start, e.Start)
	return action, names, given == 1
}

// flow resolves all of a flow but its ends.
func (s *Scenario) flow(spec FlowSpec) Flow {
	t := s.Traffic
	f := Flow{Start: or(spec.Start, t.Start).Duration(), Interval: Seconds(1 / or(spec.Load, t.Load)).Duration(), Size: or(spec.Size, t.Size)}
	if span := min(s.Duration, or(spec.Stop, s.Duration)).Duration() - f.Start; span > 0 {
		f.Count = int(min((span+f.Interval-1)/f.Interval, maxPackets+1))
	}
	return f
}

// drawFlows adds the flows of [traffic]. No node is the end of two of them until all nodes are.
func (s *Scenario) drawFlows(w *World, rng *rand.Rand) {
	nodes, used := w.largestIsland(), 0
	for i := range *s.Traffic.Flows {
		if used+2 > len(nodes) {
			used = 0
		}
		// A random phase keeps the flows from all sending at the same instants.
		phase := time.Duration(rng.Float64() * float64(s.flow(FlowSpec{}).Interval))
		f := s.flow(FlowSpec{Start: new(s.Traffic.Start + Seconds(phase.Truncate(time.Microsecond).Seconds()))})
		if s.Traffic.Between == "ends" {
			f.From = i % (len(w.Nodes) / 2)
			f.To = len(w.Nodes) - 1 - f.From
		} else {
			for range 2 {
				pick := used + rng.IntN(len(nodes)-used)
				nodes[used], nodes[pick] = nodes[pick], nodes[used]
				used++
			}
			f.From, f.To = nodes[used-2], nodes[used-1]
		}
		w.Flows = append(w.Flows, f)
	}
}

// largestIsland returns the most nodes that listed links join, since maps of real networks have
// stray parts. Where range counts, or no two nodes are joined, it returns all.
func (w *World) largestIsland() []int {
	all := make([]int, len(w.Nodes))
	for i := range all {
		all[i] = i
	}
	if w.Range > 0 {
		return all
	}
	neighbors := make([][]int, len(w.Nodes))
	for _, l := range w.Links {
		neighbors[l.From] = append(neighbors[l.From], l.To)
	}
	var largest []int
	seen := make([]bool, len(w.Nodes))
	for _, first := range all {
		if seen[first] {
			continue
		}
		seen[first] = true
		island := []int{first}
		for next := 0; next < len(island); next++ {
			for _, n := range neighbors[island[next]] {
				if !seen[n] {
					seen[n], island = true, append(island, n)
				}
			}
		}
		if len(island) > len(largest) {
			largest = island
		}
	}
	if len(largest) < 2 {
		return all
	}
	return largest
}
