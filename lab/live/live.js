"use strict";
// Names come from the network, so they reach the page only as text nodes.

const REFRESH_MS = 1000;
const HISTORY = 120;
const LABEL_LENGTH = 24;

const byId = (id) => document.getElementById(id);
const filled = (element, attributes, children) => {
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children);
  return element;
};
const html = (tag, attributes, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  filled(document.createElementNS(byId("map").namespaceURI, tag), attributes, children);

const known = (format) => (value) => (value === null ? "–" : format(value));
const whole = known((value) => value.toLocaleString("en"));
const number = known((value) => value.toLocaleString("en", { maximumSignificantDigits: 3 }));
const tenths = known((value) => value.toFixed(1));
const percent = known((value) => `${(100 * value).toFixed(1)}%`);
const millis = known((value) => `${number(value)} ms`);
const bits = known((bytes) => {
  const power = Math.min(Math.floor(Math.log10(Math.max(8 * bytes, 1)) / 3), 3);
  return `${number((8 * bytes) / 1000 ** power)} ${["", "k", "M", "G"][power]}bit/s`;
});
const gone = (node) => !["up", "unknown"].includes(node.state);
const look = (node) => (gone(node) ? "gone" : node.state);

const TILES = [
  ["Requests per second", "requests_per_s", number, (n) => `${number(n.failed_per_s)} failed`],
  ["Hit ratio", "hit_ratio", percent, (n, s) =>
    s.requests ? `${percent(s.hits / s.requests)} of all ${whole(s.requests)}` : ""],
  ["Mean latency", "latency_ms", millis, (n) =>
    n.p95_under_ms === null ? "" : `95% within ${millis(n.p95_under_ms)}`],
  ["Traffic on all links", "bytes_per_s", bits, () => ""],
  ["Control messages per second", "control_per_s", number, (n) =>
    n.requests_per_s ? `${number(n.control_per_s / n.requests_per_s)} per request` : ""],
];
const COLUMNS = [
  ["Node", "name", String],
  ["State", "state", String],
  ["Requests /s", "requests_per_s", tenths],
  ["Hit ratio", "hit_ratio", percent],
  ["Latency ms", "latency_ms", tenths],
  ["Served /s", "served_per_s", tenths],
  ["Control /s", "control_per_s", tenths],
  ["Copies", "objects", whole],
];

const past = [];
let state = null;
let order = "name";

function sparkline(key) {
  const values = past.map((network) => network[key]);
  const most = Math.max(...values) || 1;
  const steps = values.map((value, i) =>
    value === null ? "" : `${(values[i - 1] ?? null) === null ? "M" : "L"}${i},${1 - value / most}`);
  const box = { viewBox: `0 0 ${Math.max(past.length - 1, 20)} 1`, preserveAspectRatio: "none" };
  return svg("svg", box, svg("path", { d: steps.join("") }));
}

function drawTiles() {
  const tile = (id, title, value, note, ...more) =>
    html("div", { id }, html("h2", {}, title), html("b", {}, value), html("small", {}, note), ...more);
  const up = state.nodes.filter((node) => node.state === "up").length;
  const cut = state.links.filter((link) => !link.up).length;
  const links = `${state.links.length - cut} of ${state.links.length} links up`;
  byId("tiles").replaceChildren(
    tile("up", "Nodes up", `${up} of ${state.nodes.length}`, state.trouble ? "" : links),
    ...TILES.map(([title, key, format, note]) =>
      tile(key, title, format(state.network[key]), note(state.network, state), sparkline(key))),
  );
}

function project(width, height) {
  const places = Object.entries(state.places);
  const scale = (axis, from, to) => {
    const values = places.map(([, place]) => place[axis]);
    const [least, most] = [Math.min(...values), Math.max(...values)];
    return (v) => from + (to - from) * (most - least > 1e-9 ? (v - least) / (most - least) : 0.5);
  };
  const [x, y] = [scale(0, 36, width - 60), scale(1, height - 26, 30)];
  return new Map(places.map(([name, place]) => [name, { x: x(place[0]), y: y(place[1]) }]));
}

function drawMap() {
  const map = byId("map");
  const { width, height } = map.getBoundingClientRect();
  const at = project(width, height);
  const busiest = Math.max(0, ...state.links.map((link) => link.bytes_per_s));
  const served = Math.max(1, ...state.nodes.map((node) => node.served_per_s));
  const largest = Math.max(5, Math.min(18, 110 / Math.sqrt(state.nodes.length)));
  const radius = (node) => largest * (0.45 + 0.55 * Math.sqrt(node.served_per_s / served));
  // Keep-alives alone must not look like heavy traffic.
  const full = Math.max(busiest, 12500);
  byId("scale").textContent = `Busiest link: ${bits(busiest)}`;

  const lines = state.links.map((link) => {
    const [a, b] = [at.get(link.a), at.get(link.b)];
    const thickness = link.up ? 0.7 + (0.6 * largest * link.bytes_per_s) / full : 1.5;
    const hint = `${link.a} – ${link.b}: ${link.up ? bits(link.bytes_per_s) : "down"}`;
    const ends = { x1: a.x, y1: a.y, x2: b.x, y2: b.y };
    const style = { class: link.up ? "" : "gone", "stroke-width": thickness };
    return svg("line", { ...ends, ...style }, svg("title", {}, hint));
  });
  const marks = state.nodes.map((node) => {
    const [{ x, y }, r] = [at.get(node.name), radius(node)];
    const hint = COLUMNS.map(([title, key, format]) => `${title}: ${format(node[key])}`).join("\n");
    const [tag, shape] = node.origin
      ? ["rect", { x: x - r, y: y - r, width: 2 * r, height: 2 * r }]
      : ["circle", { cx: x, cy: y, r }];
    const mark = svg(tag, { ...shape, class: `node ${look(node)}` }, svg("title", {}, hint));
    if (node.hit_ratio !== null) {
      mark.style.fill = `color-mix(in srgb, var(--high) ${100 * node.hit_ratio}%, var(--low))`;
    }
    return mark;
  });
  map.replaceChildren(...lines, ...marks, ...labels(at, radius, width));
}

// Each name takes a free side of its node, or is left to the tooltip. Trouble is always named.
function labels(at, radius, width) {
  const taken = state.nodes.map((node) => {
    const [{ x, y }, r] = [at.get(node.name), radius(node)];
    return { x: x - r, y: y - r, w: 2 * r, h: 2 * r };
  });
  const free = (a) =>
    a.x >= 0 && a.x + a.w <= width &&
    !taken.some((b) => a.x < b.x + b.w && b.x < a.x + a.w && a.y < b.y + b.h && b.y < a.y + a.h);
  const rank = (node) => 2 * gone(node) + Boolean(node.origin);
  return [...state.nodes].sort((a, b) => rank(b) - rank(a)).flatMap((node) => {
    const text = node.name.length > LABEL_LENGTH ? `${node.name.slice(0, LABEL_LENGTH)}…` : node.name;
    const [{ x, y }, r, w, h] = [at.get(node.name), radius(node) + 2, 6.6 * text.length, 12];
    const sides = [[r, -h / 2], [-r - w, -h / 2], [-w / 2, -r - h], [-w / 2, r]]
      .map(([dx, dy]) => ({ x: x + dx, y: y + dy, w, h }));
    const box = sides.find(free) ?? (rank(node) ? sides[0] : null);
    if (!box) return [];
    taken.push(box);
    const place = { x: box.x + w / 2, y: box.y + 10, "text-anchor": "middle" };
    return [svg("text", { ...place, class: look(node) }, text)];
  });
}

function drawTable() {
  const compare = (a, b) =>
    typeof a === "string" ? a.localeCompare(b, "en", { numeric: true }) : (b ?? -1) - (a ?? -1);
  const nodes = [...state.nodes].sort((a, b) => gone(b) - gone(a) || compare(a[order], b[order]));
  byId("rows").replaceChildren(...nodes.map((node) =>
    html("tr", { class: look(node), title: node.name },
      ...COLUMNS.map(([, key, format]) => html("td", {}, format(node[key]))))));
}

function warn(text) {
  byId("trouble").textContent = text;
  byId("trouble").hidden = !text;
}

function draw() {
  if (!state) return;
  const running = state.strategies.length ? `${state.strategies.join(", ")} · ` : "";
  const unread = state.unread ? ` · ${whole(state.unread)} messages could not be read` : "";
  byId("summary").textContent =
    `${running}from ${state.source} · rates over the last ${state.window_s} s${unread}`;
  warn(state.trouble || (state.nodes.length ? "" : "No node has reported yet."));
  drawTiles();
  drawTable();
  drawMap();
}

async function refresh() {
  const fresh = await fetch("state.json", { signal: AbortSignal.timeout(10000) })
    .then((response) => response.json())
    .catch(() => null);
  setTimeout(refresh, REFRESH_MS);
  document.body.classList.toggle("stale", !fresh);
  if (!fresh) return warn("cachemesh watch does not answer, so these values are out of date.");
  state = fresh;
  if (past.push(state.network) > HISTORY) past.shift();
  draw();
}

byId("headings").append(...COLUMNS.map(([title, key]) => {
  const heading = html("th", { scope: "col" }, html("button", {}, title));
  heading.addEventListener("click", () => {
    for (const other of byId("headings").children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", "other");
    order = key;
    draw();
  });
  return heading;
}));
addEventListener("resize", draw);
refresh();
