// The replay's controls and side panel. Names from the scenario reach the page only as text nodes.
// The address keeps the view, as in report.html#run=1&t=42&layer=clusters&node=3.

/** The side panel lists no more flows than this. */
const MAX_LISTED = 50;

/** @param {string} id @returns {any} */
function byId(id) {
  return document.getElementById(id);
}

/** @param {string} title @param {string} detail @returns {HTMLLIElement} */
function listItem(title, detail) {
  const item = document.createElement("li"), small = document.createElement("small");
  small.textContent = detail;
  item.append(title, small);
  return item;
}

/** @param {Values} values @returns {string[]} */
function valueTexts(values) {
  return Object.entries(values).map(([name, value]) => `${name}\u00a0${value}`);
}

/** @param {Replay} replay @param {Flow} flow @param {Packet|undefined} packet @returns {string} */
function fateOf(replay, flow, packet) {
  if (!packet) return "not sending";
  const path = pathOf(flow, packet), hops = path.length - 1;
  if (packet[1] >= 0) return `${hops} ${hops === 1 ? "hop" : "hops"}, ${packet[1]} ms`;
  return packet[2] ? `lost, last seen at ${replay.names[path.at(-1)]}` : "lost: there was no path";
}

/**
 * Lists a node's role and routes, with the destination that the map shows first.
 * @param {Replay} replay @param {Instant} now @param {number} node @param {string} layer @returns {HTMLLIElement[]}
 */
function nodeItems(replay, now, node, layer) {
  const state = now.states[node], names = replay.names;
  if (!state) return [listItem("", now.stopped.has(node) ? "Stopped." : "No tables were recorded.")];
  const routes = [...state[3]].sort((a, b) => Number(String(b[0]) === layer) - Number(String(a[0]) === layer));
  const items = routes.map(([dest, values, hops]) => {
    const item = listItem(`toward ${names[dest]}`, valueTexts(values).join(", "));
    for (const [via, share, own] of [...hops].sort((a, b) => b[1] - a[1])) {
      item.append(listItem("", [`via ${names[via]}: ${Math.round(100 * share)}%`, ...valueTexts(own)].join(", ")).lastChild);
    }
    return item;
  });
  if (state[1]) items.unshift(listItem(state[1], state[2] >= 0 ? `in the cluster of ${names[state[2]]}` : ""));
  return items.length > 0 ? items : [listItem("", "No route toward the destinations shown.")];
}

class Player {
  /** @param {URLSearchParams} address */
  constructor(address) {
    this.at = Number(address.get("t") ?? NaN);
    this.selected = Number(address.get("node") ?? -1);
    /** The pending animation frame, or 0 while paused. */
    this.frame = 0;
    byId("run").selectedIndex = Math.max(0, Math.min(byId("run").length - 1, Number(address.get("run")) || 0));
    this.load(address.get("layer") ?? "paths").then(() => this.listen());
  }

  /** @param {string} layer The one to show, if the run has it. @returns {Promise<void>} */
  async load(layer) {
    const option = byId("run").selectedOptions[0], replay = await unpack(option.dataset.replay);
    if (option !== byId("run").selectedOptions[0]) return;
    if (replay.names.length !== this.replay?.names.length) byId("names").checked = replay.names.length <= 64;
    [this.replay, this.view, this.values] = [replay, new MapView(byId("map"), replay), valueNames(replay)];
    const layers = [new Option("paths of packets", "paths")], what = this.values.node || this.values.hop || "next hops";
    if (replay.states.some((list) => list.some((state) => state[1]))) layers.push(new Option("clusters", "clusters"));
    if (this.values.routes) layers.push(...replay.shown.map((dest) => new Option(`${what} toward ${replay.names[dest]}`, String(dest))));
    byId("layer").replaceChildren(...layers);
    byId("layer").value = layers.some((o) => o.value === layer) ? layer : "paths";
    byId("time").max = replay.duration;
    this.at = this.at >= 0 ? Math.min(this.at, replay.duration) : Math.round(replay.duration / 4);
    if (!(this.selected in replay.names)) this.selected = -1;
    drawStrip(byId("strip"), replay);
    this.show();
  }

  /** @returns {void} */
  listen() {
    byId("run").addEventListener("change", () => this.load(byId("layer").value));
    for (const id of ["layer", "links", "names"]) byId(id).addEventListener("change", () => this.show());
    byId("time").addEventListener("input", () => this.seek(Number(byId("time").value)));
    byId("play").addEventListener("click", () => (this.frame ? this.pause() : this.play()));
    byId("map").addEventListener("mousemove", (/** @type {MouseEvent} */ e) => {
      byId("map").style.cursor = this.view.nodeAt(e.offsetX, e.offsetY) < 0 ? "" : "pointer";
    });
    byId("map").addEventListener("click", (/** @type {MouseEvent} */ e) => {
      this.selected = this.view.nodeAt(e.offsetX, e.offsetY);
      this.show();
    });
    for (const type of ["change", "click"]) byId("replay").addEventListener(type, () => this.remember());
    addEventListener("resize", () => {
      drawStrip(byId("strip"), this.replay);
      this.show();
    });
  }

  /** @returns {void} */
  remember() {
    const view = { run: byId("run").selectedIndex, t: this.at.toFixed(1), layer: byId("layer").value, node: String(this.selected) };
    history.replaceState(null, "", `#${new URLSearchParams(view)}`);
  }

  /** @param {number} at @returns {void} */
  seek(at) {
    this.at = Math.min(at, this.replay.duration);
    this.show();
  }

  /** @returns {void} */
  play() {
    if (this.at >= this.replay.duration) this.at = 0;
    let last = performance.now();
    const step = () => {
      const now = performance.now();
      this.seek(this.at + (Math.min(250, now - last) / 1000) * Number(byId("speed").value));
      last = now;
      if (this.at < this.replay.duration) this.frame = requestAnimationFrame(step);
      else this.pause();
    };
    byId("play").textContent = "Pause";
    this.frame = requestAnimationFrame(step);
  }

  /** @returns {void} */
  pause() {
    cancelAnimationFrame(this.frame);
    this.frame = 0;
    byId("play").textContent = "Play";
  }

  /** @returns {void} */
  show() {
    const { replay, selected } = this, now = instantOf(replay, this.at), layer = byId("layer").value;
    this.view.draw(now, { layer, selected, shade: this.values.node, links: byId("links").checked, names: byId("names").checked });
    byId("time").value = this.at;
    byId("clock").textContent = `${this.at.toFixed(1)} s`;
    byId("flows").replaceChildren(...replay.flows.slice(0, MAX_LISTED).map((flow, i) => {
      const item = listItem(`${replay.names[flow.from]} → ${replay.names[flow.to]}`, fateOf(replay, flow, now.packets[i]));
      item.style.borderColor = colorOf(i);
      return item;
    }));
    byId("node-title").textContent = selected < 0 ? "Node" : `Node ${replay.names[selected]}`;
    byId("node").replaceChildren(...(selected < 0 ? [listItem("", "Click a node to see its tables.")] : nodeItems(replay, now, selected, layer)));
    byId("key").textContent = this.key(layer);
  }

  /** @param {string} layer @returns {string} How to read the map. */
  key(layer) {
    const lossy = this.replay.links.some((link) => link[2] > 0.25) ? " Dotted links lose over a quarter of their frames." : "";
    if (layer === "clusters") return `Squares are heads and diamonds gateways; a line joins each node to its head.${lossy}`;
    if (layer !== "paths") {
      const shade = this.values.node && ` Darker nodes have a lower ${this.values.node}.`;
      return `The square is the destination; a wider arrow is a likelier next hop.${shade}${lossy}`;
    }
    const sample = this.replay.stride > 1 ? ` One packet in ${this.replay.stride} is shown.` : "";
    return `Flows run from a disc to a square; a cross marks where a lost packet was last seen.${sample}${lossy}`;
  }
}

const player = new Player(new URLSearchParams(location.hash.slice(1)));
