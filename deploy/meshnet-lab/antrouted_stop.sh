#!/bin/sh
# Stops the daemon of this node's namespace, and no other.
pid=$(antrouted status -iface uplink -json 2>/dev/null | sed -n 's/.*"pid": *\([0-9]*\).*/\1/p')
[ -n "$pid" ] || exit 0
kill "$pid"
tries=0
while antrouted status -iface uplink >/dev/null 2>&1; do
	[ $((tries += 1)) -le 200 ] || exit 1
	sleep 0.05
done
