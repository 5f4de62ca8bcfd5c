// Lines, bands and points, with zoom along x and values under the pointer.

const BAND_OPACITY = 0.18;

// Draws charts that share their x axis, one under the other. `state` outlives a redraw.
function drawLines(box, charts, state, height) {
  const [first] = charts;
  const xs = charts.flatMap((chart) => chart.series.map((series) => series.x ?? chart.x));
  const [low, high] = extent(xs);
  const margin = first.categories ? 0.5 : low === high ? (first.clock ? HOUR : 1) : first.clock ? 0 : (high - low) / 50;
  const all = [low - margin, high + margin];
  state.range ??= first.window ?? all;
  state.hidden ??= new Set();

  const legend = html(box, "div", { class: "legend" }), panels = html(box, "div", { class: "panel" });
  const redraw = () => {
    panels.replaceChildren();
    for (const chart of charts) drawPanel(panels, chart, state, height, chart === charts.at(-1), zoom);
  };
  const zoom = ([from, to] = all) => {
    const least = first.clock ? 600 : first.categories ? 1 : (all[1] - all[0]) / 500;
    const span = Math.min(Math.max(to - from, least), all[1] - all[0]);
    const start = Math.min(Math.max(from, all[0]), all[1] - span);
    state.range = [start, start + span];
    redraw();
  };
  if (charts.length === 1) addLegend(legend, first, state, redraw);
  if (first.clock) addZoomButtons(legend, state, zoom);
  redraw();
}

function addLegend(legend, chart, state, redraw) {
  for (const [name, item] of new Map([...chart.series, ...chart.bands].map((item) => [item.name, item]))) {
    const button = html(legend, "button", { "aria-pressed": !state.hidden.has(name), title: "Show or hide" });
    const opacity = item.low ? BAND_OPACITY * (1 + chart.bands.indexOf(item)) : 1;
    Object.assign(html(button, "span", { class: `swatch ${item.style ?? ""}` }).style, { background: item.colour, opacity });
    button.append(name);
    button.onclick = () => {
      if (!state.hidden.delete(name)) state.hidden.add(name);
      button.setAttribute("aria-pressed", !state.hidden.has(name));
      redraw();
    };
  }
}

function addZoomButtons(legend, state, zoom) {
  const buttons = html(legend, "span", { class: "zoom" });
  // Where each button moves the two ends, in spans from the left one.
  const moves = [["‹", "Earlier", -0.5, 0.5], ["›", "Later", 0.5, 1.5], ["+", "Zoom in", 0.25, 0.75], ["−", "Zoom out", -0.5, 1.5]];
  for (const [text, title, ...ends] of moves) {
    html(buttons, "button", { title, "aria-label": title }, text).onclick = () =>
      zoom(ends.map((end) => state.range[0] + end * (state.range[1] - state.range[0])));
  }
  html(buttons, "button", {}, "All").onclick = () => zoom();
}

// The unbroken runs of indices in [from, to) whose values are present.
function stretches(values, [from, to]) {
  const found = [];
  for (let index = from; index < to; index++) {
    if (values[index] === null) continue;
    if (found.at(-1)?.at(-1) === index - 1) found.at(-1).push(index);
    else found.push([index]);
  }
  return found;
}

// The indices of ascending x that show, with one more on each side so that lines reach the edges.
function inView(x, [from, to]) {
  return [Math.max(0, x.findLastIndex((value) => value <= from)), x.findIndex((value) => value >= to) + 1 || x.length];
}

function drawPanel(box, chart, state, plotHeight, withAxis, zoom) {
  const width = box.clientWidth, [from, to] = state.range;
  const [right, top] = [width - 6, 24], bottom = top + plotHeight;
  const root = svg(box, "svg", { height: bottom + (withAxis ? 40 : 6), role: "img", "aria-label": `${chart.y_label} by ${chart.x_label}` });
  const bands = chart.bands.filter((band) => !state.hidden.has(band.name));
  const series = chart.series.filter((each) => !state.hidden.has(each.name)).map((each) => {
    const x = each.x ?? chart.x;
    return { ...each, x, view: each.style === "points" ? [0, x.length] : inView(x, state.range) };
  });

  let [low, high] = extent([...series.map((each) => each.y), ...bands.flatMap((band) => [band.low, band.high]), chart.from_zero ? [0] : []]);
  const air = (high - low) / 25 || Math.abs(high) / 10 || 1;
  [low, high] = [low === 0 ? 0 : low - air, high + air];
  const yTicks = numberTicks(low, high, Math.max(3, plotHeight / 36));
  const left = Math.max(52, ...yTicks.map(([, text]) => 8 + labelWidth(text)));
  const px = (x) => left + ((x - from) / (to - from)) * (right - left);
  const py = (y) => bottom - ((y - low) / (high - low)) * plotHeight;
  const point = (x, y) => `${px(x).toFixed(1)},${py(y).toFixed(1)}`;

  svg(root, "text", { x: 0, y: 13 }, chart.y_label);
  for (const [value, text] of yTicks) {
    svg(root, "line", { class: value ? "rule" : "axis", x1: left, x2: right, y1: py(value), y2: py(value) });
    svg(root, "text", { x: left - 6, y: py(value) + 4, "text-anchor": "end" }, text);
  }
  if (withAxis) {
    const room = right - left, whole = series.every((each) => each.x.every(Number.isInteger));
    const ticks = chart.categories ? nameTicks(chart.categories, from, to, room)
      : chart.clock ? timeTicks(chart.clock, from, to, Math.max(2, room / 70))
      : numberTicks(from, to, Math.max(3, room / 50), whole);
    const days = chart.clock ? [...new Set([from, to].map((end) => formatTime(chart.clock, end).slice(0, 10)))] : [];
    svg(root, "line", { class: "axis", x1: left, x2: right, y1: bottom, y2: bottom });
    drawXAxis(root, ticks, px, bottom, width, [chart.x_label, days.join(" to ")].filter(Boolean).join(", "));
  }

  // A nested svg clips what lies outside the zoomed range.
  const clip = { x: left, y: top - 4, width: right - left, height: plotHeight + 8 };
  const plot = svg(root, "svg", { ...clip, viewBox: Object.values(clip).join(" "), fill: "none", "stroke-linecap": "round", "stroke-linejoin": "round" });
  for (const band of bands) {
    const edge = (indices, values) => indices.map((index) => point(chart.x[index], values[index])).join(" ");
    const outlines = stretches(band.low, inView(chart.x, state.range)).map((run) => `M${edge(run, band.low)} ${edge([...run].reverse(), band.high)}Z`);
    svg(plot, "path", { d: outlines.join(""), fill: band.colour, opacity: BAND_OPACITY });
  }
  for (const { x, y, view, style, colour } of series) {
    const runs = stretches(y, view), at = (index) => point(x[index], y[index]), many = view[1] - view[0] > 200;
    if (style !== "points") {
      const line = { d: runs.map((run) => `M${run.map(at).join(" ")}h0`).join(""), stroke: colour, "stroke-width": many || style === "dashed" ? 1.2 : 1.8 };
      svg(plot, "path", style === "dashed" ? { ...line, "stroke-dasharray": "4 5" } : line);
    }
    if (style === "points" || (style === "line" && view[1] - view[0] <= 30)) {
      const d = runs.flat().map((index) => `M${at(index)}h0`).join("");
      svg(plot, "path", { d, stroke: colour, "stroke-width": many ? 3.5 : 6, opacity: many ? 0.75 : 1 });
    }
  }

  const cursor = svg(root, "rect", { class: "cursor", y: top, height: plotHeight, width: 0 });
  const mark = (a, b) => Object.entries({ x: Math.min(a, b), width: Math.abs(a - b) }).forEach((pair) => cursor.setAttribute(...pair));
  const pointerX = (event) => Math.min(Math.max(event.clientX - root.getBoundingClientRect().left, left), right);
  const valueAt = (x) => from + ((x - left) / (right - left)) * (to - from);
  let dragStart = null;
  root.onpointerdown = (event) => {
    dragStart = pointerX(event);
    root.setPointerCapture(event.pointerId);
    root.onpointermove(event);
  };
  root.onpointermove = (event) => {
    const pointer = [pointerX(event), event.clientY - root.getBoundingClientRect().top];
    const found = nearest(chart, series, bands, pointer, px, py);
    if (dragStart !== null) mark(dragStart, pointer[0]);
    else if (found) mark(px(found.x) - 0.75, px(found.x) + 0.75);
    if (found) showTip(event, found.rows);
  };
  root.onpointerup = (event) => {
    const ends = [dragStart ?? pointerX(event), pointerX(event)].sort((a, b) => a - b);
    dragStart = null;
    if (ends[1] - ends[0] > 8) {
      hideTip();
      zoom(ends.map(valueAt));
    }
  };
  root.onpointerleave = root.onpointercancel = () => {
    dragStart = null;
    mark(0, 0);
    hideTip();
  };
  root.ondblclick = () => zoom();
}

// What to say of the place under the pointer: every series at that x if they share it, else the closest point.
function nearest(chart, series, bands, [pointerX, pointerY], px, py) {
  const shared = chart.x.length > 0;
  let best = null;
  for (const each of series) {
    for (let index = each.view[0]; index < each.view[1]; index++) {
      if (each.y[index] === null) continue;
      const distance = Math.hypot(px(each.x[index]) - pointerX, shared ? 0 : py(each.y[index]) - pointerY);
      if (!best || distance < best.distance) best = { distance, each, index };
    }
  }
  if (!best) return null;
  const { index } = best, x = best.each.x[index];
  const heading = chart.categories?.[x] ?? (chart.clock ? formatTime(chart.clock, x) : `${chart.x_label}: ${formatNumber(x)}`);
  const values = (shared ? series : [best.each]).map((each) => [`${each.name}: ${formatNumber(each.y[index])}`, each.colour]);
  const ranges = bands.map((band) => [`${band.name}: ${formatNumber(band.low[index])} to ${formatNumber(band.high[index])}`]);
  return { x, rows: [[heading], ...values, ...ranges] };
}
