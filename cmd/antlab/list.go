package main

import "context"

func list(_ context.Context, args []string) error {
	return parseNone(newFlags("list", "", "Names the built-in scenarios."), args)
}
