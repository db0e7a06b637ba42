package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"

	"antrouted/internal/cli"
	"antrouted/internal/lab/compare"
	"antrouted/internal/lab/report"
	"antrouted/internal/proto/all"
)

func compareCommand(ctx context.Context, args []string) error {
	about := "Repeats the project's comparison, and writes it as Markdown with SVG plots. Its parts:\n"
	var usual []string
	for _, p := range compare.Parts {
		about += fmt.Sprintf("\n  %-9s %s", p.Name, p.About)
		if !p.Long {
			usual = append(usual, p.Name)
		}
	}
	fs, c := newFlags("compare", "-out DIR [FLAGS]", about), &compare.Comparison{Version: cli.Version()}
	out := fs.String("out", "", "`directory` for the results")
	names := fs.String("parts", strings.Join(usual, ","), "`parts` to run, with commas between them, or all")
	protos := &repeated{items: []string{"all"}}
	fs.Var(protos, "proto", "`protocols` to run, with commas between them (repeatable)")
	radio := fs.String("radio", ns3Radio, "`model` of the radio: ns3, or builtin, which is faster and has no AODV or DSR")
	fs.IntVar(&c.Seeds, "seeds", 10, "`number` of seeds")
	fs.Uint64Var(&c.FirstSeed, "seed", 1001, "the first `seed`, far from those used in tuning")
	fs.StringVar(&c.Duration, "duration", "", "cut each scenario to this `time`, for a quick look")
	fs.BoolVar(&c.Short, "short", false, "shorter runs on the papers' set-ups, with fewer seeds, rows and columns, as in the project's results")
	fs.IntVar(&c.MaxNodes, "max-nodes", 1000, "`number` of nodes at which the cost part ends")
	fs.BoolVar(&c.Resume, "resume", false, "take the runs that the directory already has, whichever antlab made them")
	jobs := jobsFlag(fs)
	if err := parseNone(fs, args); err != nil {
		return err
	}
	if *out == "" {
		return usagef("compare needs a place for its results: add -out DIR")
	}
	c.Out = report.Dir(*out)
	c.Command = commandLine(fs)
	c.Parallel = *jobs
	parts, err := chooseParts(*names)
	if err != nil {
		return err
	}
	if err := configure(ctx, c, parts, protos.String(), radioName(*radio)); err != nil {
		return err
	}
	var bar progress
	c.Begin = func(step string) func(float64) {
		bar.clear()
		fmt.Fprintln(os.Stderr, step)
		bar = newProgress("")
		return bar.set
	}
	err = c.Write(ctx, parts)
	bar.clear()
	if err == nil {
		fmt.Fprintln(os.Stderr, "Results:", c.Out.Path("results.md"))
	}
	return err
}

// commandLine returns the command with the flags that bear on its figures.
func commandLine(fs *flag.FlagSet) string {
	line := "antlab " + fs.Name() + " -out DIR"
	fs.Visit(func(f *flag.Flag) {
		switch f.Name {
		case "out", "jobs", "resume":
		case "short":
			if f.Value.String() == "true" {
				line += " -short"
			}
		default:
			line += fmt.Sprintf(" -%s %s", f.Name, strings.Join(strings.Fields(f.Value.String()), ""))
		}
	})
	return line
}

func chooseParts(list string) ([]compare.Part, error) {
	names := strings.Split(strings.ToLower(strings.ReplaceAll(list, " ", "")), ",")
	known := []string{"all"}
	var parts []compare.Part
	for _, p := range compare.Parts {
		known = append(known, p.Name)
		if slices.Contains(names, p.Name) || slices.Contains(names, "all") {
			parts = append(parts, p)
		}
	}
	for _, name := range names {
		if !slices.Contains(known, name) {
			return nil, usagef("unknown part %q: choose from %s", name, strings.Join(known, ", "))
		}
	}
	return parts, nil
}

// configure gives a comparison its protocols and simulators, and checks that it can run.
func configure(ctx context.Context, c *compare.Comparison, parts []compare.Part, protos, radio string) error {
	names, err := chooseProtocols(protos, nil, "")
	if err != nil {
		return usageError{err}
	}
	for _, name := range names {
		spec, _ := all.Find(name)
		c.Specs = append(c.Specs, spec)
	}
	if err := c.Check(); err != nil {
		return usageError{err}
	}
	e, err := simulator(radio, c.Parallel)
	if err != nil {
		return err
	}
	builtin, _ := simulator(ownRadio, 1)
	c.Builtin = compare.Simulator{Radio: "antlab's built-in radio", Run: builtin.run}
	c.Simulator = c.Builtin
	if radio == ns3Radio && slices.ContainsFunc(parts, func(p compare.Part) bool { return !p.Builtin }) {
		c.Simulator = compare.Simulator{Radio: "ns-3's 802.11", Run: e.run, NS3: true}
		if err := e.prepare(ctx); err != nil {
			return fmt.Errorf("%w (or add -radio %s)", err, ownRadio)
		}
	}
	return c.Prepare()
}
