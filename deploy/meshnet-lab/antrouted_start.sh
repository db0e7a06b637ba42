#!/bin/sh
# Copy both scripts to meshnet-lab's protocols/, then: ./software.py start antrouted
# It runs this in each node's namespace, with the remote's address and the node's id.
# ANTROUTED_FLAGS chooses the protocol, as in "-proto ara".
set -e
log="${TMPDIR:-/tmp}/antrouted-$2.log"

# With no IPv4 address on the interface, the daemon derives one in 10.0.0.0/8.
ip -4 address flush dev uplink
# shellcheck disable=SC2086 # the flags are several words
setsid antrouted -iface uplink $ANTROUTED_FLAGS </dev/null >"$log" 2>&1 &

tries=0
until antrouted status -iface uplink >/dev/null 2>&1; do
	if [ $((tries += 1)) -gt 200 ] || ! kill -0 $! 2>/dev/null; then
		cat "$log" >&2
		exit 1
	fi
	sleep 0.05
done
