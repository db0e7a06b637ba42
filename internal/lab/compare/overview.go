package compare

import (
	"slices"
	"strings"

	"antrouted/internal/lab/experiment"
	"antrouted/internal/lab/report"
	"antrouted/internal/lab/result"
)

// overview plots one figure over all set-ups: by default, in each variant, and of each baseline.
type overview struct{ report.Chart }

// add takes the cells of one set-up, in the order of Comparison.beside.
func (o *overview) add(row claim, cells []*experiment.Cell, key string) {
	m, place := result.MetricOf(key), float64(len(o.Names))
	o.Names = append(o.Names, row.label)
	o.YLabel = m.Label
	o.Percent = m.Scale == 100
	for _, cell := range cells {
		label := strings.TrimPrefix(cell.Label, cells[0].Label+" ")
		if cell == cells[0] {
			label = "default"
		}
		i := slices.IndexFunc(o.Series, func(l report.Line) bool { return l.Label == label })
		if i < 0 {
			i = len(o.Series)
			o.Series = append(o.Series, report.Line{Label: label, Style: report.Means})
		}
		o.Series[i].Points = append(o.Series[i].Points, report.Point{X: place, Y: m.Shown(cell.Runs)})
	}
}

func (o *overview) chart() *report.Chart {
	o.LogY = !o.Percent
	return &o.Chart
}
