package cli

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"slices"
	"strings"

	"antrouted/internal/core/node"
	"antrouted/internal/daemon"
	"antrouted/internal/daemon/config"
)

func keygen(args []string, out io.Writer) error {
	if err := config.ParseFlags(flag.NewFlagSet("keygen", flag.ContinueOnError), args); err != nil {
		return usageError{err}
	}
	_, err := fmt.Fprintln(out, config.NewKey())
	return err
}

func cleanup(args []string, _ io.Writer) error {
	flags := flag.NewFlagSet("cleanup", flag.ContinueOnError)
	flags.String("iface", "", "taken as by the other commands; what no running daemon holds is removed from every interface")
	if err := config.ParseFlags(flags, args); err != nil {
		return usageError{err}
	}
	return daemon.Cleanup()
}

func checkConfig(args []string, out io.Writer) error {
	if len(args) == 0 {
		return usageError{errors.New("there is nothing to check: give a configuration file")}
	}
	if !strings.HasPrefix(args[0], "-") {
		args = append([]string{"-config"}, args...)
	}
	cfg, err := config.Load(args)
	if err != nil {
		return usageError{err}
	}
	if len(cfg.Interfaces) == 0 {
		cfg.Warnings = append(cfg.Warnings, "no interface is given, so the daemon needs -iface")
	}
	for _, warning := range cfg.Warnings {
		fmt.Fprintln(out, "warning:", printable(warning))
	}
	_, err = fmt.Fprintln(out, "the configuration is valid")
	return err
}

func showParams(args []string, out io.Writer) error {
	rest := slices.DeleteFunc(slices.Clone(args), func(arg string) bool { return arg == "-json" || arg == "--json" })
	asJSON := len(rest) < len(args)
	if len(rest) > 0 && !strings.HasPrefix(rest[0], "-") {
		rest = append([]string{"-proto"}, rest...)
	}
	cfg, err := config.Load(rest)
	if err != nil {
		return usageError{err}
	}
	params, err := node.Parameters(cfg.Protocol, cfg.Settings)
	if err != nil {
		return err
	}
	if asJSON {
		return writeJSON(out, params)
	}
	t := newTable(out)
	t.row("NAME", "VALUE", "PAPER", "MEANING")
	for _, p := range params {
		meaning := fmt.Sprintf("%s (%s)", p.Doc, p.Range)
		if p.NoEffect != "" {
			meaning = fmt.Sprintf("[no effect, because %s] %s", p.NoEffect, meaning)
		}
		t.row(p.Name, p.Value, p.Paper, meaning)
	}
	return t.end()
}
