// Command antlab runs routing protocols on a scenario, simulated or as real daemons, and compares them.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"antrouted/internal/base/suggest"
	"antrouted/internal/cli"
	"antrouted/internal/lab/emu"
	"antrouted/internal/lab/scenario"
)

// command is one subcommand.
type command struct {
	name, summary string
	// run gets the arguments after the name. Ctrl-C, SIGTERM and SIGHUP cancel ctx.
	run func(ctx context.Context, args []string) error
}

var commands = []command{
	{"demo", "watch a small mesh of real daemons repair a broken link", demo},
	{"simulate", "compare protocols on a scenario in virtual time", simulate},
	{"emulate", "compare them as real daemons, in real time", emulate},
	{"report", "join shards and earlier results into one report", reportCommand},
	{"list", "name the built-in scenarios", list},
	{"compare", "repeat the comparison with the papers, AODV and DSR", compareCommand},
	{"up", "keep a mesh of real daemons running, for the commands below", up},
	{"nodes", "list its nodes and links", listNodes},
	{"exec", "run a command in a node", execInNode},
	eventCommand(scenario.Cut, 2, "break the link between two nodes"),
	eventCommand(scenario.Restore, 2, "mend a link that was cut"),
	eventCommand(scenario.Stop, 1, "cut a node's power"),
	eventCommand(scenario.Start, 1, "boot a node again"),
	{"down", "end the mesh", down},
}

// exitStatus ends the program with that status and no message.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprintf("exit status %d", int(s)) }

// usageError is a mistake on the command line, which ends the program with status 2.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func main() {
	emu.Dispatch(cli.Main)
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // to ask for it would undo nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(context.Background(), signals...)
	// A second signal ends the program at once.
	context.AfterFunc(ctx, stop)
	os.Exit(status(dispatch(ctx, os.Args[1:])))
}

// status prints an error and returns the exit status for it.
func status(err error) int {
	if code, ok := errors.AsType[exitStatus](err); ok {
		return int(code)
	}
	switch {
	case err == nil, errors.Is(err, flag.ErrHelp):
		return 0
	case errors.Is(err, context.Canceled):
		fmt.Fprintln(os.Stderr, "antlab: interrupted")
		return 130
	}
	fmt.Fprintln(os.Stderr, "antlab:", err)
	if errors.As(err, &usageError{}) {
		return 2
	}
	return 1
}

func dispatch(ctx context.Context, args []string) error {
	if len(args) == 0 {
		help(os.Stderr)
		return exitStatus(2)
	}
	switch args[0] {
	case "help", "-h", "-help", "--help":
		if len(args) > 1 && args[1] != "help" && !strings.HasPrefix(args[1], "-") {
			return dispatch(ctx, []string{args[1], "-h"})
		}
		help(os.Stdout)
		return nil
	case "version", "-version", "--version":
		fmt.Println("antlab", cli.Version())
		return nil
	}
	var names []string
	for _, c := range commands {
		if c.name == args[0] {
			return c.run(ctx, args[1:])
		}
		names = append(names, c.name)
	}
	return usagef("unknown command %q: did you mean %s? (antlab -h lists them)", args[0], suggest.Nearest(args[0], names))
}

func help(w io.Writer) {
	fmt.Fprint(w, "antlab runs mesh routing protocols on a scenario and compares them.\n\nUsage: antlab COMMAND [ARGUMENTS]\n\n")
	for _, c := range commands {
		fmt.Fprintf(w, "  %-9s %s\n", c.name, c.summary)
	}
	fmt.Fprint(w, "\nantlab COMMAND -h shows a command's flags. To begin:\n\n  antlab simulate smart-1 -proto all -seeds 5 -out results\n")
}
