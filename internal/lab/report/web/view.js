// Drawing a replay on a canvas.

/**
 * @typedef {Object} Options
 * @property {string} layer "paths", "clusters", or the destination whose routes are shown.
 * @property {string} shade The value by which nodes are shaded, if any.
 * @property {boolean} links
 * @property {boolean} names
 * @property {number} selected A node, or -1.
 */

const COLORS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#6b8e23", "#8c564b", "#17becf"];
const INK = "#1d2329", LOST = "#c62828", NO_PATH = "#9aa4ad", DELIVERED = "#a8d8c6";

/** @param {number} i @returns {string} */
function colorOf(i) {
  return COLORS[i % COLORS.length];
}

/**
 * Clears a canvas, and gives it as many pixels as it covers on the screen.
 * @param {HTMLCanvasElement} canvas @returns {CanvasRenderingContext2D}
 */
function freshContext(canvas) {
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const g = canvas.getContext("2d");
  g.scale(devicePixelRatio, devicePixelRatio);
  g.lineJoin = g.lineCap = "round";
  g.font = "11px system-ui, sans-serif";
  return g;
}

class MapView {
  /** @param {HTMLCanvasElement} canvas @param {Replay} replay */
  constructor(canvas, replay) {
    this.canvas = canvas;
    this.replay = replay;
    this.radius = Math.max(2, Math.min(8, 42 / Math.sqrt(replay.names.length)));
    this.box = { left: Infinity, right: -Infinity, bottom: Infinity, top: -Infinity };
    for (const track of replay.tracks) {
      for (let i = 0, b = this.box; i < track.length; i += 3) {
        [b.left, b.right] = [Math.min(b.left, track[i + 1]), Math.max(b.right, track[i + 1])];
        [b.bottom, b.top] = [Math.min(b.bottom, track[i + 2]), Math.max(b.top, track[i + 2])];
      }
    }
    /** @type {Point[]} Where the nodes were last drawn, in pixels. */
    this.points = [];
  }

  /** @param {Instant} now @param {Options} options @returns {void} */
  draw(now, options) {
    const { left, right, bottom, top } = this.box, width = this.canvas.clientWidth, height = this.canvas.clientHeight, margin = 56;
    const scale = Math.max(0, Math.min((width - margin) / Math.max(1, right - left), (height - margin) / Math.max(1, top - bottom)));
    this.g = freshContext(this.canvas);
    this.points = now.places.map((p) => ({ x: width / 2 + (p.x - (left + right) / 2) * scale, y: height / 2 - (p.y - (bottom + top) / 2) * scale }));
    if (options.links) now.links.forEach(([a, b, loss]) => this.line([a, b], "#ccd3da", 1, loss > 0.25 ? [2, 4] : []));
    now.cuts.forEach(([a, b]) => this.line([a, b], LOST, 1, [4, 5]));
    /** @type {Map<number, string>} */
    let fills;
    if (options.layer === "paths") fills = this.paths(now);
    else if (options.layer === "clusters") fills = this.clusters(now);
    else fills = this.routes(now, Number(options.layer), options.shade);
    this.points.forEach((_, i) => this.node(i, now, fills.get(i) ?? "#fff", options));
    if (this.replay.range > 0) this.ruler(scale, height, options.selected);
  }

  /** @param {number[]} nodes @param {string} color @param {number} width @param {number[]} dash @param {number} shift @returns {void} */
  line(nodes, color, width, dash = [], shift = 0) {
    const g = this.g;
    [g.strokeStyle, g.lineWidth] = [color, width];
    g.setLineDash(dash);
    g.beginPath();
    nodes.forEach((n) => g.lineTo(this.points[n].x + shift, this.points[n].y + shift * 0.7));
    g.stroke();
    g.setLineDash([]);
  }

  /** @param {number} from @param {number} to @param {string} color @param {number} width @returns {void} */
  arrowhead(from, to, color, width) {
    const g = this.g, a = this.points[from], b = this.points[to], size = 3.5 + 1.3 * width;
    if (Math.hypot(b.x - a.x, b.y - a.y) < 3 * size + this.radius) return;
    g.save();
    g.translate(a.x + 0.6 * (b.x - a.x), a.y + 0.6 * (b.y - a.y));
    g.rotate(Math.atan2(b.y - a.y, b.x - a.x));
    g.fillStyle = color;
    g.fill(new Path2D(`M${size} 0L${-size / 2} ${size * 0.7}L${-size / 2} ${-size * 0.7}Z`));
    g.restore();
  }

  /** @param {Instant} now @returns {Map<number, string>} The colour of each node that has one. */
  paths(now) {
    const fills = new Map();
    this.replay.flows.forEach((flow, i) => {
      fills.set(flow.from, colorOf(i)).set(flow.to, colorOf(i));
      const packet = now.packets[i];
      if (!packet) return;
      // Flows over the same link lie side by side.
      const path = pathOf(flow, packet), lost = packet[1] < 0, shift = [0, 2.5, -2.5][i % 3];
      this.line(path, colorOf(i), 2.5, lost ? [5, 6] : [], shift);
      this.g.translate(shift, shift * 0.7);
      path.slice(1).forEach((to, hop) => this.arrowhead(path[hop], to, colorOf(i), 2.5));
      this.g.translate(-shift, -shift * 0.7);
      if (lost) this.cross(path.at(-1), packet[2] ? LOST : NO_PATH);
    });
    return fills;
  }

  /** @param {number} node @param {string} color @returns {void} */
  cross(node, color) {
    const { x, y } = this.points[node], r = this.radius + 4;
    [this.g.strokeStyle, this.g.lineWidth] = [color, 2.5];
    this.g.stroke(new Path2D(`M${x - r} ${y - r}L${x + r} ${y + r}M${x - r} ${y + r}L${x + r} ${y - r}`));
  }

  /** @param {Instant} now @returns {Map<number, string>} */
  clusters(now) {
    const fills = new Map();
    now.states.forEach((state, i) => {
      const head = state?.[1] === "head" ? i : state?.[2] ?? -1;
      if (head < 0) return;
      const hue = (head * 137.5) % 360;
      this.line([i, head], `hsl(${hue} 60% 50% / 0.6)`, 2);
      fills.set(i, `hsl(${hue} 60% ${head === i ? 42 : 70}%)`);
    });
    return fills;
  }

  /** @param {Instant} now @param {number} dest @param {string} shade @returns {Map<number, string>} */
  routes(now, dest, shade) {
    const routes = now.states.map((state) => routeTo(state, dest)), fills = new Map();
    const highest = routes.reduce((most, route) => Math.max(most, route?.[1][shade] ?? 0), 1e-9);
    routes.forEach((route, i) => {
      if (!route) return;
      const height = route[1][shade] / highest;
      fills.set(i, Number.isNaN(height) ? "#cfe5f3" : `hsl(${215 - 165 * height} 70% ${32 + 50 * height}%)`);
      for (const [via, share] of route[2].filter((hop) => hop[1] >= 0.02)) {
        const color = `rgb(0 114 178 / ${0.25 + 0.65 * share})`, width = 0.7 + 2.3 * share;
        this.line([i, via], color, width);
        this.arrowhead(i, via, color, width);
      }
    });
    return fills.set(dest, COLORS[1]);
  }

  /** @param {number} i @param {Instant} now @param {string} fill @param {Options} options @returns {void} */
  node(i, now, fill, options) {
    const g = this.g, { x, y } = this.points[i], role = options.layer === "clusters" ? now.states[i]?.[1] : "";
    const sink = options.layer === "paths" ? this.replay.flows.some((flow) => flow.to === i) : options.layer === String(i);
    const r = this.radius * (role === "head" || sink || role === "gateway" ? 1.25 : 1);
    g.beginPath();
    if (role === "head" || sink) g.rect(x - r * 0.9, y - r * 0.9, r * 1.8, r * 1.8);
    else if (role === "gateway") [[0, -r], [r, 0], [0, r], [-r, 0], [0, -r]].forEach(([dx, dy]) => g.lineTo(x + dx, y + dy));
    else g.arc(x, y, r, 0, 2 * Math.PI);
    const stopped = now.stopped.has(i);
    [g.fillStyle, g.strokeStyle, g.lineWidth] = [stopped ? "#e3e7eb" : fill, stopped ? NO_PATH : INK, i === options.selected ? 3 : 1];
    g.fill();
    g.stroke();
    if (!options.names && i !== options.selected) return;
    const name = this.replay.names[i], label = name.length > 24 ? `${name.slice(0, 23)}…` : name;
    const width = g.measureText(label).width, left = x + r + 2 + width > this.canvas.clientWidth ? x - r - 2 - width : x + r + 2;
    [g.fillStyle, g.strokeStyle, g.lineWidth] = [INK, "#fff", 3];
    g.strokeText(label, left, y - r);
    g.fillText(label, left, y - r);
  }

  /**
   * Shows the radio range: as a bar in the corner, and as a ring around the selected node.
   * @param {number} scale @param {number} height @param {number} selected @returns {void}
   */
  ruler(scale, height, selected) {
    const g = this.g, length = this.replay.range * scale;
    [g.strokeStyle, g.fillStyle, g.lineWidth] = ["#5d6873", "#5d6873", 1];
    g.stroke(new Path2D(`M10 ${height - 12}v4h${length}v-4`));
    g.fillText(`range ${this.replay.range} m`, 14, height - 13);
    if (!this.replay.placed[selected]) return;
    g.setLineDash([3, 5]);
    g.beginPath();
    g.arc(this.points[selected].x, this.points[selected].y, length, 0, 2 * Math.PI);
    g.stroke();
  }

  /** @param {number} x @param {number} y @returns {number} The node under a pixel, or -1. */
  nodeAt(x, y) {
    const away = (/** @type {number} */ i) => Math.hypot(this.points[i].x - x, this.points[i].y - y);
    const nearest = this.points.reduce((best, _, i) => (away(i) < away(best) ? i : best), 0);
    return away(nearest) <= this.radius + 8 ? nearest : -1;
  }
}

/**
 * Draws the shares of packets that were delivered, lost, and lost with no path, along the time axis.
 * @param {HTMLCanvasElement} canvas @param {Replay} replay @returns {void}
 */
function drawStrip(canvas, replay) {
  const g = freshContext(canvas), height = canvas.clientHeight;
  const slowest = replay.flows.reduce((most, flow) => Math.max(most, flow.interval), 0.001);
  const columns = Math.max(1, Math.floor(Math.min(canvas.clientWidth / 3, replay.duration / slowest))), width = canvas.clientWidth / columns;
  const counts = Array.from({ length: columns }, () => [0, 0, 0]);
  for (const [at, delay, hadPath] of replay.flows.flatMap((flow) => flow.packets)) {
    counts[Math.min(columns - 1, Math.floor((at / replay.duration) * columns))][delay >= 0 ? 2 : hadPath ? 0 : 1]++;
  }
  counts.forEach((count, i) => {
    let y = 0;
    [LOST, NO_PATH, DELIVERED].forEach((color, kind) => {
      const part = (height * count[kind]) / (count[0] + count[1] + count[2] || 1);
      g.fillStyle = color;
      g.fillRect(i * width, y, width + 0.5, part);
      y += part;
    });
  });
}
