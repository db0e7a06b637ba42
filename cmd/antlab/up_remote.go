package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"text/tabwriter"
	"unicode"

	"antrouted/internal/lab/emu/remote"
	"antrouted/internal/lab/scenario"
)

const defaultMesh = "default"

// neighborsShown bounds a row of the table of nodes.
const neighborsShown = 12

func meshFlag(fs *flag.FlagSet) *remote.Mesh {
	return (*remote.Mesh)(fs.String("mesh", defaultMesh, "the mesh's `name`, where several are up"))
}

func execInNode(_ context.Context, args []string) error {
	fs := newFlags("exec", "NODE -- COMMAND [ARGUMENTS]", "Runs a command in a node of the mesh that antlab up keeps running. NODE is a name or an address.\n"+
		"The command antrouted is built in: antlab exec a -- antrouted routes")
	mesh := meshFlag(fs)
	words, err := parseFlags(fs, args)
	if _, wrong := errors.AsType[usageError](err); wrong && !slices.Contains(args, "--") {
		return usagef("put -- before a command that has flags: antlab exec NODE -- COMMAND [ARGUMENTS]")
	} else if err != nil {
		return err
	}
	if len(words) < 2 {
		return usagef("exec needs a node and a command: antlab exec NODE -- COMMAND [ARGUMENTS]")
	}
	signals := make(chan os.Signal, 4)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT, syscall.SIGWINCH, syscall.SIGUSR1, syscall.SIGUSR2)
	status, err := mesh.Exec(words[0], words[1:], signals)
	if err != nil {
		return err
	}
	return exitStatus(status)
}

// eventCommand returns the command that makes an event happen to so many nodes.
func eventCommand(action scenario.Action, count int, summary string) command {
	synopsis := strings.TrimSpace(strings.Repeat("NODE ", count))
	return command{string(action), summary, func(ctx context.Context, args []string) error {
		fs := newFlags(string(action), synopsis, "In the mesh that antlab up keeps running: "+summary+". NODE is a name or an address.")
		mesh := meshFlag(fs)
		nodes, err := parseFlags(fs, args)
		if err != nil {
			return err
		}
		if len(nodes) != count {
			return usagef("write it as: antlab %s %s", action, synopsis)
		}
		return mesh.Apply(ctx, action, nodes)
	}}
}

func down(ctx context.Context, args []string) error {
	fs := newFlags("down", "", "Ends the mesh that antlab up keeps running, as Ctrl-C there does.")
	mesh := meshFlag(fs)
	if err := parseNone(fs, args); err != nil {
		return err
	}
	return mesh.Down(ctx)
}

func listNodes(ctx context.Context, args []string) error {
	fs := newFlags("nodes", "", "Lists the nodes and links of the mesh that antlab up keeps running.")
	mesh, asJSON := meshFlag(fs), fs.Bool("json", false, "print JSON")
	if err := parseNone(fs, args); err != nil {
		return err
	}
	nodes, err := mesh.Nodes(ctx)
	switch {
	case err != nil:
		return err
	case *asJSON:
		return json.NewEncoder(os.Stdout).Encode(nodes)
	}
	return printNodes(os.Stdout, nodes)
}

func printNodes(w io.Writer, nodes []remote.Node) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NODE\tADDRESS\tSTATE\tHEARD BY")
	for _, n := range nodes {
		var hearers []string
		for _, name := range n.HeardBy[:min(len(n.HeardBy), neighborsShown)] {
			hearers = append(hearers, plainName(name))
		}
		if more := len(n.HeardBy) - neighborsShown; more > 0 {
			hearers = append(hearers, fmt.Sprintf("and %d more", more))
		}
		fmt.Fprintf(table, "%s\t%v\t%s\t%s\n", plainName(n.Name), n.Address, n.State, strings.Join(hearers, " "))
	}
	return table.Flush()
}

// isWord tells whether a node's name is safe as it stands, on a terminal and in a shell.
func isWord(name string) bool {
	return name != "" && name[0] != '-' && !strings.ContainsFunc(name, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("._:-", r)
	})
}

func plainName(name string) string {
	if isWord(name) {
		return name
	}
	return strconv.Quote(name)
}
