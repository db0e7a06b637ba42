// What a replay holds, and what was so at an instant. Nodes are indexes and times are seconds.

/** @typedef {{x: number, y: number}} Point */
/** @typedef {Object<string, number>} Values */
/** @typedef {[via: number, share: number, values: Values]} Hop */
/** @typedef {[dest: number, values: Values, hops: Hop[]]} Route */
/** @typedef {[at: number, role: string, head: number, routes: Route[]]} State */
/** @typedef {[at: number, delayMs: number, hadPath: boolean, senders: number[]]} Packet A lost one has delay -1. */
/** @typedef {{from: number, to: number, interval: number, packets: Packet[]}} Flow */
/** @typedef {[from: number, to: number, loss: number]} Link */
/**
 * @typedef {Object} Replay
 * @property {number} duration
 * @property {number} range
 * @property {string[]} names
 * @property {number[][]} tracks Time, x and y of each waypoint, one after another.
 * @property {boolean[]} placed False where a node's place is only a drawing's.
 * @property {Link[]} links
 * @property {{at: number, action: string, node: number, peer: number}[]} events
 * @property {Flow[]} flows
 * @property {number} stride One packet in so many is kept.
 * @property {number[]} shown The destinations that the states describe.
 * @property {State[][]} states
 */
/**
 * @typedef {Object} Instant
 * @property {Point[]} places
 * @property {Set<number>} stopped
 * @property {Link[]} links
 * @property {Link[]} cuts
 * @property {(State|undefined)[]} states
 * @property {(Packet|undefined)[]} packets The latest of each flow.
 */

/** @param {string} packed @returns {Promise<Replay>} */
async function unpack(packed) {
  const bytes = Uint8Array.from(atob(packed.replaceAll("-", "+").replaceAll("_", "/")), (c) => c.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

/**
 * Returns the index of the last of so many items that is not after an instant, or -1.
 * @param {number} count @param {(i: number) => number} timeOf @param {number} at @returns {number}
 */
function latest(count, timeOf, at) {
  let low = 0, high = count;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (timeOf(middle) <= at) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** @param {number[]} track @param {number} at @returns {Point} */
function placeOn(track, at) {
  const i = 3 * Math.max(0, latest(track.length / 3, (n) => track[3 * n], at));
  if (i + 3 >= track.length) return { x: track[i + 1], y: track[i + 2] };
  const share = (at - track[i]) / (track[i + 3] - track[i]);
  return { x: track[i + 1] + share * (track[i + 4] - track[i + 1]), y: track[i + 2] + share * (track[i + 5] - track[i + 2]) };
}

/** @param {number} a @param {number} b @returns {string} */
function pairKey(a, b) {
  return a < b ? `${a} ${b}` : `${b} ${a}`;
}

/**
 * Returns each link once, with the loss of its worse direction.
 * @param {Replay} replay @param {Point[]} places @returns {Map<string, Link>}
 */
function linksAt(replay, places) {
  /** @type {Map<string, Link>} */
  const links = new Map();
  for (const [from, to, loss] of replay.links) {
    links.set(pairKey(from, to), [from, to, Math.max(loss, links.get(pairKey(from, to))?.[2] ?? 0)]);
  }
  const byX = places.map((_, i) => i).filter((i) => replay.range > 0 && replay.placed[i]).sort((a, b) => places[a].x - places[b].x);
  byX.forEach((a, i) => {
    for (let j = i + 1; j < byX.length && places[byX[j]].x - places[a].x <= replay.range; j++) {
      const b = byX[j];
      const near = Math.hypot(places[b].x - places[a].x, places[b].y - places[a].y) <= replay.range;
      if (near && !links.has(pairKey(a, b))) links.set(pairKey(a, b), [a, b, 0]);
    }
  });
  return links;
}

/** @param {Replay} replay @param {number} at @returns {Instant} */
function instantOf(replay, at) {
  const places = replay.tracks.map((track) => placeOn(track, at));
  const stopped = new Set(), cut = new Set();
  for (const e of replay.events) {
    if (e.at > at) break;
    if (e.action === "stop") stopped.add(e.node);
    if (e.action === "start") stopped.delete(e.node);
    if (e.action === "cut") cut.add(pairKey(e.node, e.peer));
    if (e.action === "restore") cut.delete(pairKey(e.node, e.peer));
  }
  const all = [...linksAt(replay, places).values()].filter(([a, b]) => !stopped.has(a) && !stopped.has(b));
  return {
    places,
    stopped,
    links: all.filter(([a, b]) => !cut.has(pairKey(a, b))),
    cuts: all.filter(([a, b]) => cut.has(pairKey(a, b))),
    states: replay.states.map((list, i) => (stopped.has(i) ? undefined : list[latest(list.length, (n) => list[n][0], at)])),
    packets: replay.flows.map(({ packets, interval }) => {
      const packet = packets[latest(packets.length, (n) => packets[n][0], at)];
      return packet && at - packet[0] <= 2 * interval + 0.1 ? packet : undefined;
    }),
  };
}

/**
 * Returns the nodes that a packet went through. A lost one ends at the last that sent it.
 * @param {Flow} flow @param {Packet} packet @returns {number[]}
 */
function pathOf(flow, [, delay, , senders]) {
  const path = senders.length > 0 ? senders : [flow.from];
  return delay < 0 ? path : [...path, flow.to];
}

/** @param {State|undefined} state @param {number} dest @returns {Route|undefined} */
function routeTo(state, dest) {
  return state?.[3].find((route) => route[0] === dest);
}

/**
 * Names the value that a protocol keeps for each node, such as altitude, and the one for each next hop, such as pheromone.
 * @param {Replay} replay @returns {{node: string, hop: string, routes: boolean}}
 */
function valueNames(replay) {
  const node = new Set(), hop = new Set();
  let routes = false;
  for (const [, values, hops] of replay.states.flat().flatMap((state) => state[3])) {
    routes = true;
    Object.keys(values).forEach((name) => node.add(name));
    hops.forEach((h) => Object.keys(h[2]).forEach((name) => hop.add(name)));
  }
  return { node: node.has("altitude") ? "altitude" : "", hop: [...hop].find((name) => /pheromone|red/.test(name)) ? "pheromone" : "", routes };
}
