package compare

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"antrouted/internal/lab/report"
	"antrouted/internal/lab/result"
	"antrouted/internal/lab/scenario"
	"antrouted/internal/lab/sim"
)

const (
	// costBase is the number of nodes in smart-1.
	costBase = 32
	// costSeeds and costDuration keep the largest runs to minutes.
	costSeeds    = 3
	costDuration = "60s"
)

// costs are the figures of the cost part, after which come those of the protocol.
var costs = []struct {
	name, label string
	of          func(sample) float64
}{
	{"time", "processor time (s)", func(s sample) float64 { return s.cpu.Seconds() }},
	{"memory", "memory (MiB)", func(s sample) float64 { return float64(s.heap) / (1 << 20) }},
	{"control", "control traffic per node (bytes/s)", func(s sample) float64 { return float64(s.ControlBytes) / float64(s.Nodes) / s.Duration }},
}

// sample is a run and what it took.
type sample struct {
	*result.Run
	cpu  time.Duration
	heap uint64
}

// sizes rises by factors of about √10, and ends at the most.
func sizes(most int) []int {
	var all []int
	for _, n := range []int{costBase, 100, 320, 1000, 3200} {
		if n < most {
			all = append(all, n)
		}
	}
	return append(all, most)
}

func (c *Comparison) cost(ctx context.Context) error {
	seeds, head := min(c.Seeds, costSeeds), []string{"nodes"}
	counts := sizes(c.MaxNodes)
	if c.Short {
		seeds = 1
		counts = slices.DeleteFunc(counts, func(n int) bool { return n == 100 && n < c.MaxNodes })
	}
	charts := make([]report.Chart, len(costs))
	for i, cost := range costs {
		head = append(head, cost.label)
		charts[i] = report.Chart{XLabel: "nodes", YLabel: cost.label, LogX: true, LogY: true}
	}
	var rows [][]string
	var duration float64
	for series, spec := range c.Specs {
		for i := range charts {
			charts[i].Series = append(charts[i].Series, report.Line{Label: spec.Name})
		}
		for _, nodes := range counts {
			samples, err := c.samples(ctx, spec.Name, nodes, seeds)
			if err != nil {
				return err
			}
			row := []string{strings.ToUpper(spec.Name), strconv.Itoa(nodes)}
			for i, cost := range costs {
				s, line := result.Summarise(each(samples, cost.of)), &charts[i].Series[series]
				row = append(row, s.String())
				line.Points = append(line.Points, report.Point{X: float64(nodes), Y: s})
			}
			runs := each(samples, func(s sample) *result.Run { return s.Run })
			rows = append(rows, append(row, shown("of_reachable", runs).String()))
			duration = runs[0].Duration
		}
	}
	c.printf("## How cost grows\n\nSimulated on %s. %s `smart-1` runs for %g s with more nodes at the same density, and still five flows. "+
		"Time and memory are those of the whole simulation, one run at a time on %s/%s. "+
		"Memory is the most that was live at the end of any quarter of the run.\n\n", c.Builtin.Radio, c.seedsText(seeds), duration, runtime.GOOS, runtime.GOARCH)
	c.table([]string{"protocol"}, append(head, columnOf(result.MetricOf("of_reachable"))), rows)
	for i, cost := range costs {
		if err := c.plot("cost-"+cost.name, &charts[i]); err != nil {
			return err
		}
	}
	return nil
}

func each[A, B any](list []A, f func(A) B) []B {
	out := make([]B, len(list))
	for i, item := range list {
		out[i] = f(item)
	}
	return out
}

func (c *Comparison) samples(ctx context.Context, proto string, nodes, seeds int) ([]sample, error) {
	s, err := c.load(setup{scenario: "smart-1", settings: []string{"duration=" + costDuration, fmt.Sprint("scale=", float64(nodes)/costBase)}})
	if err != nil {
		return nil, err
	}
	progress, samples := c.Begin(fmt.Sprintf("%s on %d nodes: %d runs", proto, nodes, seeds)), make([]sample, seeds)
	for i := range samples {
		w, err := s.Resolve(c.FirstSeed + uint64(i))
		if err != nil {
			return nil, err
		}
		samples[i], err = c.sample(ctx, w, proto, func(share float64) { progress((float64(i) + share) / float64(seeds)) })
		if err != nil {
			return nil, err
		}
	}
	return samples, nil
}

// sample measures one run, which must be all that the process is doing.
func (c *Comparison) sample(ctx context.Context, w *scenario.World, proto string, progress func(float64)) (s sample, err error) {
	before := sim.LiveHeap()
	start, quarters := processorTime(), 0.0
	s.Run, err = c.Builtin.Run(ctx, w, result.Options{Proto: proto, Progress: func(at time.Duration) {
		share := min(1, float64(at)/float64(w.Duration))
		// The last look comes just before the end, since a silent protocol reports no progress after it.
		if reached := math.Floor(4*share + 0.1); reached > quarters {
			paused := processorTime()
			quarters = reached
			s.heap = max(s.heap, max(before, sim.LiveHeap())-before)
			start += processorTime() - paused
		}
		progress(share)
	}})
	s.cpu = processorTime() - start
	return s, err
}

func processorTime() time.Duration {
	var u syscall.Rusage
	// It fails only for a wrong argument.
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &u)
	return time.Duration(u.Utime.Nano() + u.Stime.Nano())
}
