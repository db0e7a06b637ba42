package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"antrouted/internal/lab/experiment"
	"antrouted/internal/lab/result"
)

// plotted names the metrics that get a plot, with a label where that of the table needs its neighbours.
var plotted = []struct{ key, label string }{
	{"delivered", ""}, {"of_reachable", "reachable, delivered within 1 s (%)"}, {"delay_ms_median", ""}, {"delay_ms_mean", ""},
	{"jitter_ms", ""}, {"throughput_bps", ""}, {"hops", ""}, {"control_per_delivered", ""}, {"control_bytes", ""},
	{"air_bytes_per_byte", ""}, {"discoveries_per_flow", ""}, {"airtime_s_per_mb", ""},
	{"goodput_bps", ""}, {"goodput_fair_bps", ""}, {"fairness", ""}, {"of_oracle", ""}, {"calls_on_time", ""},
	{"requests_answered", ""}, {"round_trip_ms_median", ""}, {"energy_j_per_byte", ""}, {"flat_batteries", ""}, {"first_flat_s", ""},
	{"cluster_heads", ""}, {"dominating_nodes", ""},
}

// The plots that an experiment without a sweep has as well.
const (
	timelinePlot = "delivered_over_time"
	delayPlot    = "delay_distribution"
)

// maxPanels is the most combinations of the further sweeps that get plots along the first.
const maxPanels = 24

// Plot is a chart and the name of its files, without ".svg" or ".pdf".
type Plot struct {
	Name string
	*Chart
}

// plottedMetrics returns those of plotted that some run knows.
func (r *Report) plottedMetrics() (metrics []result.Metric) {
	for _, p := range plotted {
		m := result.MetricOf(p.key)
		m.Label = cmp.Or(p.label, m.Label)
		if r.knows(m) {
			metrics = append(metrics, m)
		}
	}
	return metrics
}

// Plots returns a chart for each figure that some run knows. In a grid each runs along
// the first sweep, and comes once for every combination of the others.
func (r *Report) Plots() []Plot {
	panels := [][]*experiment.Cell{r.Cells}
	if len(r.Plan.Grid) > 1 {
		panels = slices.Collect(slices.Chunk(r.Cells, len(r.Plan.Series)*len(r.Plan.Grid[0].Values)))
	}
	var plots []Plot
	for _, m := range r.plottedMetrics() {
		for i, cells := range panels[:min(len(panels), maxPanels)] {
			p := Plot{m.Key, r.chart(m, cells)}
			if point := cells[0].Point; len(point) > 1 {
				p.Title = point[1:].String()
				p.Name += fmt.Sprintf("%s%d-%s", panelMark, i+1, safeName(p.Title))
			}
			plots = append(plots, p)
		}
	}
	// Results that were read from runs.csv have no timeline.
	detailed := r.count(func(run *result.Run) bool { return run.Timeline == nil }) == 0
	if len(r.Plan.Grid) == 0 && detailed && len(plots) > 0 && plots[0].Name == "delivered" {
		plots = slices.Insert(plots, 1, Plot{timelinePlot, r.timeline()}, Plot{delayPlot, r.delays()})
	}
	return plots
}

// chart shows a metric by series, or along the first sweep.
func (r *Report) chart(m result.Metric, cells []*experiment.Cell) *Chart {
	c := &Chart{YLabel: m.Label, Percent: m.Scale == 100}
	var places []float64
	swept := len(r.Plan.Grid) > 0
	if swept {
		c.XLabel, places = r.Plan.Grid[0].Axis()
	}
	if swept && places == nil {
		c.Names = slices.Clone(r.Plan.Grid[0].Values)
	}
	limit, least, most := Line{Label: "had a path when sent", Style: Limit}, math.Inf(1), 0.0
	c.Series = make([]Line, len(r.Plan.Series))
	for i, cell := range cells {
		series, point := i%len(c.Series), i/len(c.Series)
		line, pt := &c.Series[series], Point{X: float64(point), Y: m.Shown(cell.Runs)}
		line.Label = cell.Label
		switch {
		case !swept:
			c.Names = append(c.Names, display(cell.Label))
			line.Style = Dots
			pt.X = float64(series)
		case places != nil:
			pt.X = places[point]
		}
		line.Points = append(line.Points, pt)
		if len(pt.Y.Values) > 0 {
			least = min(least, pt.Y.Mean)
			most = max(most, pt.Y.Mean)
		}
		if reachable := result.MetricOf("reachable").Shown(cell.Runs); series == 0 && !swept {
			limit.Points = []Point{{-0.5, reachable}, {float64(len(c.Series)) - 0.5, reachable}}
		} else if series == 0 {
			limit.Points = append(limit.Points, Point{pt.X, reachable})
		}
	}
	if m.Key == "delivered" && r.pathsAreShared() {
		c.Series = append(c.Series, limit)
	}
	for _, line := range c.Series {
		slices.SortStableFunc(line.Points, func(a, b Point) int { return cmp.Compare(a.X, b.X) })
	}
	// On a linear axis, one series far above the rest would flatten them.
	c.LogY = !c.Percent && least > 0 && most > 30*least
	return c
}

// pathsAreShared reports whether the same packets had a path under every protocol.
// That is not so where its own frames empty a battery, or decide which replies are sent.
func (r *Report) pathsAreShared() bool {
	return r.count(func(run *result.Run) bool { return run.FirstFlat != nil || run.Answered != nil }) == 0
}

// timeline shows delivery by the time of sending, over all seeds.
func (r *Report) timeline() *Chart {
	c := &Chart{XLabel: "time of sending (s)", YLabel: "delivered (%)", Percent: true}
	line := func(cell *experiment.Cell, label string, style Style, part func(result.Counts) int) {
		l := Line{Label: label, Style: style}
		for i := 0; len(cell.Runs) > 0 && i < len(cell.Runs[0].Timeline); i++ {
			sent, counted := 0, 0
			for _, run := range cell.Runs {
				sent += run.Timeline[i].Sent
				counted += part(run.Timeline[i])
			}
			if sent > 0 {
				at := (float64(i) + 0.5) / float64(len(cell.Runs[0].Timeline)) * cell.Runs[0].Duration
				l.Points = append(l.Points, Point{at, result.Summarise([]float64{100 * float64(counted) / float64(sent)})})
			}
		}
		c.Series = append(c.Series, l)
	}
	for _, cell := range r.Cells {
		line(cell, cell.Label, Curve, func(n result.Counts) int { return n.Delivered })
	}
	if r.pathsAreShared() {
		line(r.Cells[0], "had a path when sent", Limit, func(n result.Counts) int { return n.Reachable })
	}
	return c
}

// delays shows the distribution of delay: each percentile is the median of those of the seeds.
func (r *Report) delays() *Chart {
	c := &Chart{XLabel: "delay (ms)", YLabel: "delivered within it (%)", Percent: true, LogX: true}
	for _, cell := range r.Cells {
		line := Line{Label: cell.Label, Style: Curve}
		for percent := 0; percent <= 100; percent++ {
			var values []float64
			for _, run := range cell.Runs {
				if run.Delays != nil {
					values = append(values, run.Delays[percent])
				}
			}
			slices.Sort(values)
			if values != nil {
				median := (values[len(values)/2] + values[(len(values)-1)/2]) / 2
				line.Points = append(line.Points, Point{median, result.Summarise([]float64{float64(percent)})})
			}
		}
		c.Series = append(c.Series, line)
	}
	return c
}
