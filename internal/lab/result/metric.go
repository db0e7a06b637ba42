package result

import (
	"cmp"
	"slices"
)

// Metric is a figure that tables and plots show.
type Metric struct {
	// Key is its name in JSON, CSV and file names.
	Key string
	// Label names it for people, with the unit that Scale converts to.
	Label string
	Scale float64
	// Of returns nil where the figure cannot be known.
	Of func(*Run) *float64
}

// Metrics lists them in the order of a table.
var Metrics = []Metric{
	{"sent", "packets sent", 1, func(r *Run) *float64 { return new(float64(r.Sent)) }},
	{"delivered", "delivered (%)", 100, func(r *Run) *float64 { return r.Delivered }},
	{"reachable", "had a path (%)", 100, func(r *Run) *float64 { return r.Reachable }},
	{"of_reachable", "of those, within 1 s (%)", 100, func(r *Run) *float64 { return r.OfReachable }},
	{"delay_ms_mean", "mean delay (ms)", 1, func(r *Run) *float64 { return r.DelayMean }},
	{"delay_ms_median", "median delay (ms)", 1, func(r *Run) *float64 { return r.DelayMedian }},
	{"delay_ms_p95", "95th-percentile delay (ms)", 1, func(r *Run) *float64 { return r.DelayP95 }},
	{"jitter_ms", "jitter (ms)", 1, func(r *Run) *float64 { return r.Jitter }},
	{"throughput_bps", "throughput per flow (kb/s)", 1e-3, func(r *Run) *float64 { return r.Throughput }},
	{"hops", "hops", 1, func(r *Run) *float64 { return r.Hops }},
	{"control_per_delivered", "control frames per delivery", 1, func(r *Run) *float64 { return r.ControlPerDelivered }},
	{"control_bytes", "control traffic (kB)", 1e-3, func(r *Run) *float64 { return new(float64(r.ControlBytes)) }},
	{"ack_bytes", "of which hop acks (kB)", 1e-3, func(r *Run) *float64 { return new(float64(r.AckBytes)) }},
	{"air_bytes_per_byte", "air bytes per byte delivered", 1, func(r *Run) *float64 { return r.AirBytesPerByte }},
	{"discoveries_per_flow", "discoveries per flow", 1, func(r *Run) *float64 { return r.DiscoveriesPerFlow }},
	{"duplicates", "duplicates", 1, func(r *Run) *float64 { return new(float64(r.Duplicates)) }},
}

// LoadMetrics come after Metrics.
var LoadMetrics = []Metric{
	{"airtime_s", "airtime (s)", 1, func(r *Run) *float64 { return r.Airtime }},
	{"airtime_s_per_mb", "airtime per MB delivered (s)", 1, func(r *Run) *float64 { return r.AirtimePerMB }},
	{"goodput_bps", "TCP goodput in all (kb/s)", 1e-3, func(r *Run) *float64 { return r.Goodput }},
	{"goodput_fair_bps", "fair TCP goodput (kb/s)", 1e-3, func(r *Run) *float64 { return r.FairGoodput }},
	{"goodput_least_bps", "slowest TCP flow (kb/s)", 1e-3, func(r *Run) *float64 { return r.LeastGoodput }},
	{"fairness", "fairness (Jain's index)", 1, func(r *Run) *float64 { return r.Fairness }},
	{"of_oracle", "fair goodput over the oracle's", 1, func(r *Run) *float64 { return r.OfOracle }},
	{"calls_on_time", "calls on time (%)", 100, func(r *Run) *float64 { return r.CallsOnTime }},
	{"call_delay_ms_median", "median delay of calls (ms)", 1, func(r *Run) *float64 { return r.CallDelayMedian }},
}

// GroupMetrics are those of Grouped.
var GroupMetrics = []Metric{
	{"group_of_reachable", "group packets heard, of those with a path (%)", 100, func(r *Run) *float64 { return r.GroupOfReachable }},
	{"group_delay_ms_median", "median delay of group packets (ms)", 1, func(r *Run) *float64 { return r.GroupDelayMedian }},
	{"group_frames_per_packet", "frames per group packet", 1, func(r *Run) *float64 { return r.GroupFramesPerPacket }},
}

// OptionalMetrics are those that a table shows only if some run knows them.
var OptionalMetrics = slices.Concat(LoadMetrics, GroupMetrics, RequestMetrics, EnergyMetrics, ClusterMetrics)

// MetricOf returns the one of Metrics or OptionalMetrics that has a key.
func MetricOf(key string) Metric {
	all := slices.Concat(Metrics, OptionalMetrics)
	return all[slices.IndexFunc(all, func(m Metric) bool { return m.Key == key })]
}

// DropMetric counts the packets dropped for one reason.
func DropMetric(reason string) Metric {
	return Metric{"drops_" + reason, "dropped: " + reason, 1, func(r *Run) *float64 { return counted(r.Drops, reason) }}
}

// EventMetric is one of a protocol's own counters.
func EventMetric(event string) Metric {
	return Metric{"events_" + event, event, 1, func(r *Run) *float64 { return counted(r.Events, event) }}
}

func counted(counts map[string]uint64, name string) *float64 {
	if counts == nil {
		return nil
	}
	return new(float64(counts[name]))
}

// Find returns the run of a seed, or nil. The runs are in the order of their seeds.
func Find(runs []*Run, seed uint64) *Run {
	if i, found := slices.BinarySearchFunc(runs, seed, func(r *Run, seed uint64) int { return cmp.Compare(r.Seed, seed) }); found {
		return runs[i]
	}
	return nil
}

// Over summarises the metric over the runs that know it, in the unit of its Key.
func (m Metric) Over(runs []*Run) Summary {
	var values []float64
	for _, r := range runs {
		if v := m.Of(r); v != nil {
			values = append(values, *v)
		}
	}
	return Summarise(values)
}

// Shown is Over in the unit of the Label.
func (m Metric) Shown(runs []*Run) Summary {
	values := m.Over(runs).Values
	for i := range values {
		values[i] *= m.Scale
	}
	return Summarise(values)
}

// Differences summarises how far the metric lies above its value in the base run of the same seed, in the unit of
// its Key times scale. Pairing takes the luck of a seed's movement and flows out of the interval. Both lists are in the order of seeds.
func (m Metric) Differences(base, runs []*Run, scale float64) Summary {
	var values []float64
	for _, r := range runs {
		pair := Find(base, r.Seed)
		if pair == nil {
			continue
		}
		if before, after := m.Of(pair), m.Of(r); before != nil && after != nil {
			values = append(values, scale*(*after-*before))
		}
	}
	s := Summarise(values)
	s.Signed = true
	return s
}
