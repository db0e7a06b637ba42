package compare

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"

	"antrouted/internal/lab/experiment"
	"antrouted/internal/lab/report"
	"antrouted/internal/lab/result"
	"antrouted/internal/proto"
)

// columns are the figures in a table.
var columns = []string{"delivered", "of_reachable", "delay_ms_median", "control_bytes", "ack_bytes", "air_bytes_per_byte", "discoveries_per_flow"}

func (c *Comparison) columns() []string {
	return slices.DeleteFunc(slices.Clone(columns), func(key string) bool { return c.Short && key == "ack_bytes" })
}

func columnOf(m result.Metric) string {
	if m.Key == "of_reachable" {
		return "of reachable, within 1 s (%)"
	}
	return m.Label
}

func headings(keys []string) []string { return each(each(keys, result.MetricOf), columnOf) }

func capital(text string) string { return strings.ToUpper(text[:1]) + text[1:] }

func code(text string) string { return "`" + text + "`" }

func shown(key string, runs []*result.Run) result.Summary { return result.MetricOf(key).Shown(runs) }

func (c *Comparison) printf(format string, args ...any) { fmt.Fprintf(&c.text, format, args...) }

func (c *Comparison) seedsText(seeds int) string {
	if seeds == 1 {
		return fmt.Sprintf("Seed %d alone.", c.FirstSeed)
	}
	return fmt.Sprintf("Mean ± 95%% interval over seeds %d to %d.", c.FirstSeed, c.FirstSeed+uint64(seeds)-1)
}

func (c *Comparison) heading(title string, on Simulator, seeds int, method string) {
	if c.Duration != "" {
		method += fmt.Sprintf(" Each scenario is cut to %s.", c.Duration)
	}
	c.printf("## %s\n\nSimulated on %s. %s %s\n\n", title, on.Radio, c.seedsText(seeds), method)
}

func (c *Comparison) subheading(title string, specs []*proto.Spec) {
	c.printf("### %s on %s\n\n", names(specs), title)
}

func names(specs []*proto.Spec) string {
	return strings.Join(each(specs, func(s *proto.Spec) string { return strings.ToUpper(s.Name) }), ", ")
}

// table writes rows that have columns of text, and then columns of numbers.
func (c *Comparison) table(texts, numbers []string, rows [][]string) {
	c.printf("| %s |\n", strings.Join(each(slices.Concat(texts, numbers), capital), " | "))
	c.printf("%s%s|\n", strings.Repeat("|---", len(texts)), strings.Repeat("|---:", len(numbers)))
	for _, row := range rows {
		c.printf("| %s |\n", strings.Join(row, " | "))
	}
	c.printf("\n")
}

func figuresOf(cell *experiment.Cell, keys []string) []string {
	return each(keys, func(key string) string { return shown(key, cell.Runs).String() })
}

// addFigures adds a row for each cell of a set-up.
func addFigures(rows [][]string, s setup, cells []*experiment.Cell, keys []string) [][]string {
	title := s.lasting(cells)
	for _, cell := range cells {
		name, flags, _ := strings.Cut(cell.Label, " ")
		name = strings.ToUpper(name)
		if flags != "" {
			name += " " + code(flags)
		}
		rows = append(rows, append([]string{title, name}, figuresOf(cell, keys)...))
		title = ""
	}
	return rows
}

// changes writes the figures of the first cell, and how each other cell differs from it.
func (c *Comparison) changes(corner string, cells []*experiment.Cell) {
	rows := [][]string{append([]string{cells[0].Label}, figuresOf(cells[0], columns)...)}
	for _, cell := range cells[1:] {
		rows = append(rows, append([]string{cell.Label}, each(columns, func(key string) string {
			return change(result.MetricOf(key), cells[0].Runs, cell.Runs)
		})...))
	}
	c.table([]string{corner}, headings(columns), rows)
}

// change is the paired difference, in bold where it is clear.
func change(m result.Metric, before, after []*result.Run) string {
	s := m.Differences(before, after, m.Scale)
	if s.Clear() {
		return "**" + s.String() + "**"
	}
	return s.String()
}

// plot draws a chart and shows it in the text.
func (c *Comparison) plot(name string, chart *report.Chart) error {
	c.printf("![%s](img/%s.svg)\n\n", chart.YLabel, name)
	return c.draw(name, chart)
}

func (c *Comparison) draw(name string, chart *report.Chart) error {
	svg, err := chart.SVG()
	if err != nil {
		return err
	}
	return c.Out.WriteFile("img/"+name+".svg", svg)
}

// mark starts each Markdown file, and so shows that it may be written again.
const mark = "<!-- Written by antlab compare. -->\n\n"

const joined = "results.md"

// Prepare makes the directory and reads what is to be resumed. It refuses to overwrite Markdown that is not from a comparison.
func (c *Comparison) Prepare() error {
	for _, name := range append(each(Parts, func(p Part) string { return p.Name + ".md" }), joined) {
		if text, err := os.ReadFile(c.Out.Path(name)); err == nil && !strings.HasPrefix(string(text), mark) {
			return fmt.Errorf("%s would be overwritten, and is not from an earlier comparison: choose another directory for -out", c.Out.Path(name))
		}
	}
	c.archive = archive{path: c.Out.Path(archiveName), version: c.Version, runs: map[string]*result.Run{}}
	if err := c.Out.Create(); err != nil || !c.Resume {
		return err
	}
	return c.archive.load()
}

func (c *Comparison) save(part Part) error {
	if err := c.Out.WriteFile(part.Name+".md", []byte(mark+c.text.String())); err != nil {
		return err
	}
	all := mark + "# Results\n"
	for _, p := range Parts {
		text, err := os.ReadFile(c.Out.Path(p.Name + ".md"))
		if err == nil {
			all += "\n" + strings.TrimPrefix(string(text), mark)
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return c.Out.WriteFile(joined, []byte(all))
}
