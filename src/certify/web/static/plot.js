// Draws each <figure data-plot> as SVG, with a marker under the pointer and zoom by dragging.
const MARGIN = { left: 52, right: 16, top: 24, bottom: 42 };
const UNITS = {
  Hz: [[1e9, "GHz"], [1e6, "MHz"], [1e3, "kHz"], [1, "Hz"]],
  s: [[1, "s"], [1e-3, "ms"], [1e-6, "µs"], [1e-9, "ns"]],
  deg: [[1, "deg"]],
  m: [[1, "m"], [1e-3, "mm"]],
};
const LAYERS = ["span", "reference", "trace", "second-limit", "limit", "marker", "failure"];
const MARKS = {
  marker: "m-4,0a4,4 0 1 0 8,0a4,4 0 1 0 -8,0",
  failure: "m-6,-6l12,12m0,-12l-12,12",
};
const SHORTEST_DRAG_PX = 8;
// By figure, so that a zoom survives the arrival of the next trace.
const zooms = new Map();

function add(parent, name, attributes = {}, text = "") {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.textContent = text;
  return parent.appendChild(element);
}

const shown = (value, digits = 9) => String(Number(value.toPrecision(digits))).replace("-", "−");
const classOf = (line) => `line ${line.style} ${line.run}`;

function extent(values) {
  if (!values.length) return [0, 1];
  const [low, high] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b)));
  const spare = low === high ? Math.abs(low) * 0.01 || 1 : 0;
  return [low - spare, high + spare];
}

function ticks([low, high], most, log) {
  if (log && high / low > 10) {
    const first = Math.floor(Math.log10(low));
    const decades = Array.from({ length: Math.log10(high) - first + 1 }, (_, n) => 10 ** (first + n));
    const all = decades.flatMap((decade) => [decade, 2 * decade, 5 * decade]);
    return (all.length > 1.5 * most ? decades : all).filter((tick) => low <= tick && tick <= high);
  }
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= most);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, n) => (first + n) * step);
}

/** Maps values to pixels, and back with `.value`. */
function scale([low, high], [from, to], log) {
  const [there, back] = log && low > 0 ? [Math.log, Math.exp] : [Number, Number];
  const slope = (to - from) / (there(high) - there(low));
  const pixel = (value) => from + (there(value) - there(low)) * slope;
  pixel.value = (at) => back(there(low) + (at - from) / slope);
  return pixel;
}

/** The levels in view, with those of a line that only passes through it. */
function levelsWithin(line, [low, high]) {
  const reaches = (n, other) => line.y[other] != null && !(line.style in MARKS) &&
    Math.min(line.x[n], line.x[other]) <= high && Math.max(line.x[n], line.x[other]) >= low;
  return line.y.filter((level, n) => level !== null &&
    ((low <= line.x[n] && line.x[n] <= high) || reaches(n, n - 1) || reaches(n, n + 1)));
}

function outline(line, x, y, box) {
  if (line.style === "span") {
    const edge = (at, n) => (n % 2 ? `H${x(at)}V${box.top}Z` : `M${x(at)},${box.top}V${box.bottom}`);
    return line.x.map(edge).join("");
  }
  return line.y.map((level, n) => {
    if (level === null) return "";
    const point = `${x(line.x[n]).toFixed(1)},${y(level).toFixed(1)}`;
    if (line.style in MARKS) return `M${point}${MARKS[line.style]}`;
    return (line.y[n - 1] == null ? "M" : "L") + point;
  }).join("");
}

function legend(plot) {
  const list = Object.assign(document.createElement("ul"), { className: "legend" });
  for (const line of plot.series) {
    const item = list.appendChild(document.createElement("li"));
    const sample = line.style === "span" ? "M2,1h22v14h-22z" : `M13,8${MARKS[line.style] ?? "m-12,0h24"}`;
    add(add(item, "svg", { width: 26, height: 16 }), "path", { class: classOf(line), d: sample });
    item.append(line.label);
  }
  return list;
}

function nearest(plot, [px, py], x, y, box) {
  let best = null;
  for (const line of plot.series) {
    line.y.forEach((level, n) => {
      const at = x(line.x[n]);
      if (level === null || at < box.left || at > box.right) return;
      const distance = Math.hypot(at - px, y(level) - py);
      if (!best || distance < best.distance) best = { distance, line, at: line.x[n], level };
    });
  }
  return best;
}

function draw(figure, plot) {
  const { key } = figure.dataset;
  const width = Math.max(figure.clientWidth, 280);
  const height = Math.round(Math.min(Math.max(width * 0.36, 260), 380));
  const box = { ...MARGIN, right: width - MARGIN.right, bottom: height - MARGIN.bottom };
  const across = zooms.get(key) ?? extent(plot.series.flatMap((line) => line.x));
  const [lowest, highest] = extent(plot.series.flatMap((line) => levelsWithin(line, across)));
  const upwards = [lowest - (highest - lowest) * 0.06, highest + (highest - lowest) * 0.06];
  const x = scale(across, [box.left, box.right], plot.logX);
  const y = scale(upwards, [box.bottom, box.top]);
  const units = UNITS[plot.xUnit] ?? [[1, plot.xUnit]];
  const [size, unit] = units.find(([each]) => Math.max(...across.map(Math.abs)) >= each) ?? units.at(-1);

  figure.querySelector(".canvas")?.remove();
  figure.querySelector("button").hidden = !zooms.has(key);
  const label = figure.querySelector("b").textContent;
  const svg = add(figure, "svg", { class: "canvas", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label });
  for (const tick of ticks(across, width / 90, plot.logX)) {
    add(svg, "path", { class: "grid", d: `M${x(tick)},${box.top}V${box.bottom}` });
    add(svg, "text", { x: x(tick), y: box.bottom + 17, "text-anchor": "middle" }, shown(tick / size));
  }
  for (const tick of ticks(upwards, height / 40)) {
    add(svg, "path", { class: "grid", d: `M${box.left},${y(tick)}H${box.right}` });
    add(svg, "text", { x: box.left - 8, y: y(tick) + 4, "text-anchor": "end" }, shown(tick));
  }
  add(svg, "path", { class: "axis", d: `M${box.left},${box.top}V${box.bottom}H${box.right}` });
  add(svg, "text", { x: 4, y: 13 }, plot.yUnit);
  add(svg, "text", { x: box.right, y: height - 6, "text-anchor": "end" }, unit);
  // An inner <svg> clips what lies beyond the zoom.
  const inner = { x: box.left, y: box.top, width: box.right - box.left, height: box.bottom - box.top };
  const area = add(svg, "svg", { ...inner, viewBox: Object.values(inner).join(" ") });
  for (const line of [...plot.series].sort((a, b) => LAYERS.indexOf(a.style) - LAYERS.indexOf(b.style))) {
    add(area, "path", { class: classOf(line), d: outline(line, x, y, box) });
  }

  const [band, cursor] = ["selection", "cursor"].map((name) => add(area, "path", { class: name }));
  const readout = add(svg, "text", { class: "readout", x: box.right, y: 13, "text-anchor": "end" });
  const pointer = (event) => {
    const frame = svg.getBoundingClientRect();
    return [Math.min(Math.max(event.clientX - frame.left, box.left), box.right), event.clientY - frame.top];
  };
  let from = null;
  svg.onpointermove = (event) => {
    const at = pointer(event);
    if (from !== null) band.setAttribute("d", `M${from},0V${height}H${at[0]}V0Z`);
    const found = nearest(plot, at, x, y, box);
    if (!found) return;
    cursor.setAttribute("d", `M${x(found.at)},0V${height}M${x(found.at)},${y(found.level)}${MARKS.marker}`);
    readout.textContent = `${found.line.label}: ${shown(found.at / size, 6)} ${unit}, ${shown(found.level, 4)} ${plot.yUnit}`;
  };
  svg.onpointerdown = (event) => {
    svg.onpointermove(event);
    from = pointer(event)[0];
    svg.setPointerCapture(event.pointerId);
  };
  svg.onpointercancel = () => {
    from = null;
    band.removeAttribute("d");
  };
  svg.onpointerup = (event) => {
    const ends = [from, pointer(event)[0]];
    svg.onpointercancel();
    if (ends[0] === null || Math.abs(ends[1] - ends[0]) < SHORTEST_DRAG_PX) return;
    const [low, high] = extent(ends.map(x.value));
    // Any closer, and the ticks would all read the same.
    if (high - low < Math.abs(high) * 1e-7) return;
    zooms.set(key, [low, high]);
    draw(figure, plot);
  };
}

export function drawPlots(root) {
  for (const figure of root.querySelectorAll("[data-plot]")) {
    const plot = JSON.parse(figure.dataset.plot);
    figure.append(legend(plot));
    figure.redraw = () => draw(figure, plot);
    figure.querySelector("button").onclick = () => {
      zooms.delete(figure.dataset.key);
      figure.redraw();
    };
    figure.redraw();
  }
}

let drawnWidth = 0;
new ResizeObserver(([{ contentRect }]) => {
  if (contentRect.width === drawnWidth) return;
  drawnWidth = contentRect.width;
  requestAnimationFrame(() => document.querySelectorAll("[data-plot]").forEach((figure) => figure.redraw?.()));
}).observe(document.body);
