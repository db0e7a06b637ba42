package main

import (
	"cmp"
	"context"
	"fmt"
	"os"

	"antrouted/internal/lab/archive"
	"antrouted/internal/lab/experiment"
	"antrouted/internal/lab/report"
	"antrouted/internal/lab/result"
)

// run carries out the loaded experiment and presents it. After an error or Ctrl-C it presents the runs that had finished.
func (st *study) run(ctx context.Context, e engine) error {
	r, err := st.plan(e)
	if err != nil {
		return usageError{err}
	}
	if e.prepare != nil {
		if err := e.prepare(ctx); err != nil {
			return err
		}
	}
	out := &output{report: r, json: st.json, bar: newProgress(e.name)}
	defer out.close()
	x := experiment.Executor{Run: e.run, Parallel: e.parallel, Shard: r.Shard, Progress: out.bar.set}
	if st.out != "" {
		if err := st.openDir(out); err != nil {
			return err
		}
		x.Replay = true
		x.Known = out.writer.Known
		x.Keep = out.writer.Keep
	}
	if st.pcap {
		x.Capture = out.dir.Capture
	}
	out.bar.clear()
	describe(r.Facts())
	announce(r, x.Known)
	warn(r.Plan.Warnings(r.Cells))
	return out.fill(ctx, x)
}

func (st *study) openDir(out *output) error {
	if err := out.open(st.out); err != nil {
		return err
	}
	if !st.resume {
		return out.writer.CheckShard()
	}
	notes, err := out.writer.Resume()
	warn(notes)
	return err
}

// announce says how many runs are to be made, where that is not all.
func announce(r *report.Report, known func(*experiment.Cell, uint64) *result.Run) {
	first, end := r.Shard.Span(r.Plan.Runs())
	if !r.Shard.Whole() {
		fmt.Fprintf(os.Stderr, "shard     %v: %d of the study's %d runs\n", r.Shard, end-first, r.Plan.Runs())
	}
	kept := 0
	for i := first; i < end && known != nil; i++ {
		if known(r.Plan.At(r.Cells, i)) != nil {
			kept++
		}
	}
	if kept > 0 {
		fmt.Fprintf(os.Stderr, "resume    %d runs kept, %d to make\n", kept, end-first-kept)
	}
}

func warn(warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintln(os.Stderr, "warning:", warning)
	}
}

// output is where a report goes: the terminal, and a directory if one is opened.
type output struct {
	report *report.Report
	json   bool
	bar    progress
	dir    report.Dir
	writer *archive.Writer
}

func (o *output) open(dir string) (err error) {
	o.dir = report.Dir(dir)
	o.writer, err = archive.NewWriter(o.dir, o.report)
	return err
}

func (o *output) close() {
	o.bar.clear()
	if o.writer != nil {
		o.writer.Close()
	}
}

// fill gets the report its runs, and presents it.
func (o *output) fill(ctx context.Context, x experiment.Executor) error {
	var unwritten error
	if o.json {
		x.Done = func(c *experiment.Cell, run *result.Run) {
			o.bar.clear()
			unwritten = cmp.Or(unwritten, o.report.WriteJSON(os.Stdout, c, run))
		}
	}
	err := x.Execute(ctx, o.report.Plan, o.report.Cells)
	o.bar.clear()
	if err != nil && o.report.Done() == 0 {
		return err
	}
	return cmp.Or(o.present(), err, unwritten)
}

func (o *output) present() error {
	// The files come first: they outlast a terminal or pipe that has gone.
	var unsaved, unprinted error
	if o.writer != nil {
		unsaved = o.writer.Finish()
	}
	if !o.json {
		unprinted = o.report.WriteTable(os.Stdout)
	}
	warn(o.report.Warnings())
	switch {
	case o.writer == nil || unsaved != nil:
	case o.report.Shard.Whole():
		fmt.Fprintln(os.Stderr, "Report:", o.dir.Path("report.html"))
	default:
		fmt.Fprintf(os.Stderr, "Saved in %s. antlab report joins the shards.\n", o.dir)
	}
	return cmp.Or(unsaved, unprinted)
}
