package result

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"antrouted/internal/lab/energy"
	"antrouted/internal/proto"
)

// Timely is how soon a packet that had a path must arrive to count in OfReachable.
const Timely = time.Second

// Run holds the figures of one run; docs/lab.md defines them. A figure that cannot be known is nil.
type Run struct {
	Proto string `json:"proto"`
	Seed  uint64 `json:"seed"`
	Nodes int    `json:"nodes"`
	Flows int    `json:"flows"`
	// Duration is in seconds.
	Duration float64 `json:"duration_s"`
	Sent     int     `json:"sent"`

	Delivered   *float64 `json:"delivered"`
	Reachable   *float64 `json:"reachable"`
	OfReachable *float64 `json:"of_reachable"`
	DelayMean   *float64 `json:"delay_ms_mean"`
	DelayMedian *float64 `json:"delay_ms_median"`
	DelayP95    *float64 `json:"delay_ms_p95"`
	Jitter      *float64 `json:"jitter_ms"`
	Throughput  *float64 `json:"throughput_bps"`
	Hops        *float64 `json:"hops"`

	ControlPerDelivered *float64 `json:"control_per_delivered"`
	ControlFrames       uint64   `json:"control_frames"`
	ControlBytes        uint64   `json:"control_bytes"`
	// AckBytes is the part of ControlBytes in frames that hold only hop acknowledgements.
	AckBytes           uint64   `json:"ack_bytes"`
	AirBytesPerByte    *float64 `json:"air_bytes_per_byte"`
	DiscoveriesPerFlow *float64 `json:"discoveries_per_flow"`

	// Airtime is in seconds, summed over the radios. AirtimePerMB sets it against the payload delivered.
	Airtime      *float64 `json:"airtime_s,omitempty"`
	AirtimePerMB *float64 `json:"airtime_s_per_mb,omitempty"`
	Loaded
	Grouped
	Requested
	Spent
	Clustered

	Duplicates int               `json:"duplicates"`
	Drops      map[string]uint64 `json:"drops"`
	// Events are the protocol's own counters, summed over the nodes.
	Events map[string]uint64 `json:"events"`
	// Warnings are the runner's doubts about the figures, such as a medium that fell behind real time.
	Warnings []string `json:"warnings,omitempty"`

	Detail `json:"-"`
	Replay *Replay `json:"-"`
	// Packets holds what Options.Packets asks for, in the order of sending.
	Packets []Fate `json:"-"`
}

// Detail is what a report needs of a run besides its figures.
type Detail struct {
	// Version is that of the antlab that made a stored run.
	Version string `json:"antlab"`
	// Timeline divides the run into equal spans, by the time of sending.
	Timeline []Counts `json:"timeline,omitempty"`
	// ByFlow holds the counts of each flow.
	ByFlow []FlowCounts `json:"by_flow,omitempty"`
	// ByNode holds what each node has spent.
	ByNode []energy.Account `json:"by_node,omitempty"`
	// Delays holds the percentiles of delay in milliseconds, from 0 to 100.
	Delays []float64 `json:"delays,omitempty"`
	// PackedReplay is the replay in the form that the report's page reads.
	PackedReplay string `json:"replay,omitempty"`
	// PacketFile is the path of the file that has the run's Packets.
	PacketFile string `json:"-"`
}

// Fate is what became of one packet.
type Fate struct {
	Flow, Seq, Size, Hops int
	Sent, Delay           time.Duration
	Reachable, Arrived    bool
}

// Check refuses a stored run that no Recorder could have made, and that a report could not show.
func (d *Detail) Check() error {
	if d.Timeline != nil && len(d.Timeline) != spans || d.Delays != nil && len(d.Delays) != percentileCount {
		return errors.New("its timeline or its delays have the wrong length")
	}
	return nil
}

// Counts describes some of a run's packets. Timely ones had a path and arrived within Timely.
type Counts struct {
	Sent      int `json:"sent,omitempty"`
	Reachable int `json:"reachable,omitempty"`
	Delivered int `json:"delivered,omitempty"`
	Timely    int `json:"timely,omitempty"`
}

func (c *Counts) add(p packet, reachable bool) {
	c.Sent++
	if p.arrived {
		c.Delivered++
	}
	if reachable {
		c.Reachable++
	}
	if reachable && p.arrived && p.arrivedAt-p.sentAt <= Timely {
		c.Timely++
	}
}

// FlowCounts names a flow's ends and counts its packets.
type FlowCounts struct {
	From string `json:"from"`
	To   string `json:"to"`
	Counts
}

// The lengths of Timeline and Delays.
const spans, percentileCount = 40, 101

func ratio[A, B int | uint64 | float64](a A, b B) *float64 {
	if b == 0 {
		return nil
	}
	return new(float64(a) / float64(b))
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

func (r *Recorder) figures() *Run {
	w := r.world
	run := &Run{
		Proto: r.options.Proto, Seed: w.Seed, Nodes: len(w.Nodes), Flows: len(w.Flows) + len(w.Transfers) + len(w.Groups), Duration: w.Duration.Seconds(),
		Duplicates: r.duplicates, Drops: maps.Clone(r.drops), Events: maps.Clone(r.events), Replay: r.replay,
		ControlFrames: r.frames[Control].frames + r.frames[Acks].frames,
		ControlBytes:  r.frames[Control].bytes + r.frames[Acks].bytes, AckBytes: r.frames[Acks].bytes,
	}
	run.Warnings = r.limitWarnings()
	r.delivery(run)
	delivered, bytes := r.timing(run)
	run.Delivered = ratio(delivered, run.Sent)
	transferred := r.goodput(run)
	r.calls(run)
	heard, heardBytes := r.groupFigures(run)
	payload := uint64(bytes) + transferred + heardBytes
	r.requestFigures(run)
	run.Clustered = r.roles.figures()
	r.energyFigures(run, payload)
	run.ControlPerDelivered = ratio(run.ControlFrames, uint64(delivered)+heard+transferred/fullSegment)
	run.AirBytesPerByte = ratio(run.ControlBytes+r.frames[Data].bytes, payload)
	if r.airtime > 0 {
		run.Airtime = new(r.airtime.Seconds())
		run.AirtimePerMB = ratio(r.airtime.Seconds(), float64(payload)/1e6)
	}
	if r.events != nil {
		run.DiscoveriesPerFlow = ratio(r.events[proto.Discoveries], run.Flows)
	}
	return run
}

// delivery sets each packet against the paths that existed when it was sent. That is
// worked out only now, so that it takes no time from a run in real time.
func (r *Recorder) delivery(run *Run) {
	type departure struct {
		at        time.Duration
		flow, seq int32
	}
	var order []departure
	for flow, packets := range r.packets {
		for seq, p := range packets {
			if p.sent {
				order = append(order, departure{p.sentAt, int32(flow), int32(seq)})
			}
		}
	}
	slices.SortStableFunc(order, func(a, b departure) int { return cmp.Compare(a.at, b.at) })
	run.Sent = len(order)
	run.Timeline = make([]Counts, spans)
	for _, f := range r.world.Flows {
		run.ByFlow = append(run.ByFlow, FlowCounts{From: r.world.Nodes[f.From].Name, To: r.world.Nodes[f.To].Name})
	}
	var all Counts
	reach := r.world.Reach()
	for _, d := range order {
		f, p := r.world.Flows[d.flow], r.packets[d.flow][d.seq]
		joined := reach.Joined(d.at, f.From, f.To)
		all.add(p, joined)
		run.ByFlow[d.flow].add(p, joined)
		run.Timeline[max(0, min(spans-1, int(d.at*spans/max(1, r.world.Duration))))].add(p, joined)
		r.replay.settle(int(d.flow), int(d.seq), p, joined)
		if r.options.Packets {
			run.Packets = append(run.Packets, Fate{Flow: int(d.flow), Seq: int(d.seq), Size: f.Size, Hops: int(p.hops),
				Sent: p.sentAt, Delay: max(0, p.arrivedAt-p.sentAt), Reachable: joined, Arrived: p.arrived})
		}
	}
	run.Reachable = ratio(all.Reachable, all.Sent)
	run.OfReachable = ratio(all.Timely, all.Reachable)
}

// timing sets the figures of the packets that arrived, and returns their number and payload.
func (r *Recorder) timing(run *Run) (delivered, bytes int) {
	var delays []float64
	var total, variation, throughput float64
	var steps, hops, withHops, active int
	for i, f := range r.world.Flows {
		first := len(delays)
		for _, p := range r.packets[i] {
			if !p.sent || !p.arrived {
				continue
			}
			delay := milliseconds(max(0, p.arrivedAt-p.sentAt))
			if len(delays) > first {
				previous := delays[len(delays)-1]
				variation += max(delay-previous, previous-delay)
				steps++
			}
			if p.hops > 0 {
				hops += int(p.hops)
				withHops++
			}
			delays = append(delays, delay)
			total += delay
		}
		if payload := (len(delays) - first) * f.Size; f.Count > 0 {
			bytes += payload
			active++
			throughput += 8 * float64(payload) / (f.At(f.Count) - f.Start).Seconds()
		}
	}
	run.DelayMean = ratio(total, len(delays))
	run.Jitter = ratio(variation, steps)
	run.Throughput = ratio(throughput, active)
	run.Hops = ratio(hops, withHops)
	if len(delays) > 0 {
		run.Delays = percentiles(delays)
		run.DelayMedian = new(run.Delays[50])
		run.DelayP95 = new(run.Delays[95])
	}
	return len(delays), bytes
}

// percentiles sorts values and returns their percentiles from 0 to 100, interpolated between ranks.
func percentiles(values []float64) []float64 {
	slices.Sort(values)
	out := make([]float64, percentileCount)
	for i := range out {
		rank, rest := i*(len(values)-1)/100, i*(len(values)-1)%100
		out[i] = values[rank] + (values[min(rank+1, len(values)-1)]-values[rank])*float64(rest)/100
	}
	return out
}
