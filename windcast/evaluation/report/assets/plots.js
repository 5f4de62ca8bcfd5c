// Paints the marks of parts.py as SVG, with zoom along x and values under the pointer. It knows no chart.

const BAND_OPACITY = 0.18, SHADES = 24, LONGEST_NAME = 110; // pixels, along x
const shade = (share) => `hsl(207 80% ${96 - 62 * share}%)`;

// `state` holds the zoom and the hidden marks, and outlives a redraw.
function drawPlot(box, plot, state) {
  const xs = [plot.x, ...plot.series.map((series) => series.x ?? plot.x), ...plot.bars.flatMap((bars) => [bars.low, bars.high])];
  const [low, high] = plot.x_names.length ? [0, plot.x_names.length - 1] : extent(xs);
  const margin = plot.x_names.length ? 0.5 : low === high ? (plot.zone ? HOUR : 1) : plot.zone ? 0 : (high - low) / 50;
  const all = [low - margin, high + margin];
  state.range ??= plot.newest && plot.x.length > plot.newest ? [plot.x.at(-plot.newest), high] : all;
  state.hidden ??= new Set();

  const legend = html(box, "div", { class: "legend" }), holder = html(box, "div", { class: "panel" });
  const panels = plot.stacked ? plot.series.map((each) => ({ ...plot, series: [each], y_label: each.name })) : [plot];
  const redraw = () => {
    holder.replaceChildren();
    for (const panel of panels) drawPanel(holder, panel, state, panel === panels.at(-1), zoom);
  };
  const zoom = ([from, to] = all) => {
    const least = plot.zone ? 600 : plot.x_names.length ? 1 : (all[1] - all[0]) / 500;
    const span = Math.min(Math.max(to - from, least), all[1] - all[0]);
    const start = Math.min(Math.max(from, all[0]), all[1] - span);
    state.range = [start, start + span];
    state.isZoomed = true;
    redraw();
  };
  if (!plot.stacked) addLegend(legend, plot, state, redraw);
  if (plot.zone) addZoomButtons(legend, state, zoom);
  redraw();
}

function addLegend(legend, plot, state, redraw) {
  if (plot.cells) {
    const key = html(legend, "span", {}, `${plot.cells.name}: 0`);
    html(key, "span", { class: "swatch scale" }).style.background = `linear-gradient(to right, ${shade(0)}, ${shade(1)})`;
    key.append(formatNumber(Number(plot.cells.highest.toPrecision(3))));
  }
  for (const [name, item] of new Map([...plot.series, ...plot.bands, ...plot.bars].map((item) => [item.name, item]))) {
    const button = html(legend, "button", { "aria-pressed": !state.hidden.has(name), title: "Show or hide" });
    const opacity = BAND_OPACITY * (1 + plot.bands.indexOf(item)) || 1;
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

function drawPanel(box, whole, state, withAxis, zoom) {
  const shown = (marks) => marks.filter((mark) => !state.hidden.has(mark.name));
  const series = shown(whole.series).map((each) => {
    const x = each.x ?? whole.x;
    return { ...each, x, view: each.style === "points" ? [0, x.length] : inView(x, state.range) };
  });
  const plot = { ...whole, series, bands: shown(whole.bands), bars: shown(whole.bars) };

  const rows = plot.y_names.length, width = box.clientWidth, [from, to] = state.range;
  const height = plot.cells ? rows * Math.min(56, Math.max(2.5, 240 / rows)) : rows * 22 || (plot.stacked ? 48 : plot.zone ? 290 : 220);
  const top = plot.y_label ? 24 : 8, bottom = top + height, right = width - 6;
  const [low, high] = rows ? [rows - 0.5, -0.5] : valueRange(plot);
  const yTicks = rows ? nameTicks(plot.y_names, 0, rows, height, 16, 0.55 * width) : numberTicks(low, high, Math.max(3, height / 36));
  const left = Math.max(rows ? 0 : 52, ...yTicks.map(([, text]) => 8 + labelWidth(text)));
  const px = (x) => left + ((x - from) / (to - from)) * (right - left);
  const py = (y) => bottom - ((y - low) / (high - low)) * height;

  const label = `${plot.cells?.name ?? plot.y_label} by ${plot.x_label}`;
  const root = svg(box, "svg", { height: bottom + (withAxis ? 40 : 6), role: "img", "aria-label": label });
  svg(root, "text", { x: 0, y: 13 }, plot.y_label);
  for (const [value, text] of yTicks) {
    if (!rows) svg(root, "line", { class: value ? "rule" : "axis", x1: left, x2: right, y1: py(value), y2: py(value) });
    svg(root, "text", { x: left - 6, y: py(value) + 4, "text-anchor": "end" }, text);
  }
  if (withAxis) {
    svg(root, "line", { class: "axis", x1: left, x2: right, y1: bottom, y2: bottom });
    for (const [value, text] of xTicks(plot, from, to, right - left)) {
      const x = px(value), half = labelWidth(text) / 2;
      svg(root, "line", { class: "axis", x1: x, x2: x, y1: plot.bars.length && !value ? top : bottom, y2: bottom + 4 });
      svg(root, "text", { x: Math.min(Math.max(x, half), width - half), y: bottom + 17, "text-anchor": "middle" }, text);
    }
    const days = plot.zone ? [...new Set([from, to].map((end) => formatTime(plot.offsets, end).slice(0, 10)))] : [];
    svg(root, "text", { x: width / 2, y: bottom + 35, "text-anchor": "middle" }, [plot.x_label, days.join(" to ")].filter(Boolean).join(", "));
  }
  // A nested svg clips what lies outside the zoomed range.
  const clip = { x: left, y: top - 4, width: right - left, height: height + 8 };
  const area = svg(root, "svg", { ...clip, viewBox: Object.values(clip).join(" "), fill: "none", "stroke-linecap": "round", "stroke-linejoin": "round" });
  paint(area, plot, state.range, (x, y) => `${px(x).toFixed(1)},${py(y).toFixed(1)}`);

  if (plot.zone && plot.now > from && plot.now < to) {
    svg(root, "line", { class: "axis now", x1: px(plot.now), x2: px(plot.now), y1: top, y2: bottom });
    svg(root, "text", { x: Math.min(Math.max(px(plot.now), 110), width - 14), y: top - 5, "text-anchor": "middle" }, "now");
  }

  const cursor = svg(root, "rect", { class: "cursor", y: top, height, width: 0 });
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
    const row = Math.round(low + ((bottom - pointer[1]) / height) * (high - low));
    const found = rows ? inRow(plot, row, Math.round(valueAt(pointer[0]))) : nearest(plot, pointer, px, py);
    if (dragStart !== null) mark(dragStart, pointer[0]);
    else if (found && !rows) mark(px(found.x) - 0.75, px(found.x) + 0.75);
    if (found) showTip(event, found.rows);
    else hideTip();
  };
  root.onpointerup = (event) => {
    const ends = [dragStart ?? pointerX(event), pointerX(event)].sort((a, b) => a - b);
    dragStart = null;
    if (ends[1] - ends[0] > 8) {
      hideTip();
      zoom(ends.map(valueAt));
    }
  };
  root.onpointerleave = root.onpointercancel = (event) => {
    dragStart = null;
    if (event.type === "pointerleave" && event.pointerType === "touch") return; // a tap leaves its values
    mark(0, 0);
    hideTip();
  };
  root.ondblclick = () => zoom();
}

// The ends of a y axis that holds all series and bands.
function valueRange(plot) {
  const [low, high] = extent([...plot.series.map((each) => each.y), ...plot.bands.flatMap((band) => [band.low, band.high]), plot.from_zero ? [0] : []]);
  const air = (high - low) / 25 || Math.abs(high) / 10 || 1;
  return [low === 0 ? 0 : low - air, high + air];
}

function xTicks(plot, from, to, room) {
  if (plot.zone) return timeTicks(plot.offsets, from, to, Math.max(2, room / 70));
  if (plot.x_names.length) {
    // Among many names, the first is pushed inwards from the very edge, and needs the room.
    const widest = Math.min(LONGEST_NAME, Math.max(...plot.x_names.map(labelWidth)));
    return nameTicks(plot.x_names, from, to, room, widest * (plot.cells ? 1.5 : 1) + 14, LONGEST_NAME);
  }
  const whole = plot.series.length && plot.series.every((each) => each.x.every(Number.isInteger));
  return numberTicks(from, to, Math.max(3, room / 50), whole);
}

// `point` turns a place in the data into one on the screen.
function paint(area, plot, range, point) {
  const rectangle = (from, to, y, half) => `M${point(from, y - half)} ${point(to, y - half)} ${point(to, y + half)} ${point(from, y + half)}Z`;
  if (plot.cells) {
    // One path for each shade is far lighter than one element for each cell.
    const paths = Array(SHADES + 1).fill("");
    plot.cells.values.forEach((row, y) => row.forEach((value, x) => {
      if (value !== null) paths[Math.round(SHADES * Math.min(Math.max(value / plot.cells.highest, 0), 1))] += rectangle(x - 0.5, x + 0.5, y, 0.5);
    }));
    paths.forEach((d, level) => svg(area, "path", { d, fill: shade(level / SHADES), "shape-rendering": "crispEdges" }));
  }
  for (const { low, high, colour, thickness } of plot.bars) {
    const d = low.map((from, y) => rectangle(from, high[y], y, thickness / 2)).join("");
    svg(area, "path", { d, fill: colour, stroke: colour, "stroke-width": 1.5 });
  }
  for (const band of plot.bands) {
    const edge = (indices, values) => indices.map((index) => point(plot.x[index], values[index])).join(" ");
    const outlines = stretches(band.low, inView(plot.x, range)).map((run) => `M${edge(run, band.low)} ${edge([...run].reverse(), band.high)}Z`);
    svg(area, "path", { d: outlines.join(""), fill: band.colour, opacity: BAND_OPACITY });
  }
  for (const { x, y, view, style, colour } of plot.series) {
    const runs = stretches(y, view), at = (index) => point(x[index], y[index]), many = view[1] - view[0] > 200;
    if (style !== "points") {
      const line = { d: runs.map((run) => `M${run.map(at).join(" ")}h0`).join(""), stroke: colour, "stroke-width": many || style === "dashed" ? 1.2 : 1.8 };
      svg(area, "path", style === "dashed" ? { ...line, "stroke-dasharray": "4 5" } : line);
    }
    if (style === "points" || (style === "line" && view[1] - view[0] <= 30)) {
      const d = runs.flat().map((index) => `M${at(index)}h0`).join("");
      svg(area, "path", { d, stroke: colour, "stroke-width": many ? 3.5 : 6, opacity: many ? 0.75 : 1 });
    }
  }
}

// What to say of a named row: its cell in this column, and its bars.
function inRow(plot, row, column) {
  if (plot.y_names[row] === undefined) return null;
  const rows = [[`${plot.y_label} ${plot.y_names[row]}`]], cell = plot.cells?.values[row][column];
  if (cell !== undefined) rows.push([`${plot.x_label}: ${plot.x_names[column]}`], [`${plot.cells.name}: ${formatNumber(cell)}`]);
  for (const { name, low, high, colour } of plot.bars) {
    const ends = low.some(Boolean) && low[row] !== high[row] ? [low[row], high[row]] : [high[row]];
    rows.push([`${name}: ${ends.map(formatNumber).join(" to ")}`, colour]);
  }
  return { rows };
}

// What to say of the place under the pointer: every series at that x if they share it, else the closest point.
function nearest(plot, [pointerX, pointerY], px, py) {
  const { series, bands } = plot, shared = plot.x.length > 0;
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
  const heading = plot.x_names[x] ?? (plot.zone ? formatTime(plot.offsets, x) : `${plot.x_label}: ${formatNumber(x)}`);
  const values = (shared ? series : [best.each]).filter((each) => each.y[index] !== null).map((each) => [`${each.name}: ${formatNumber(each.y[index])}`, each.colour]);
  const ranges = bands.filter((band) => band.low[index] !== null).map((band) => [`${band.name}: ${formatNumber(band.low[index])} to ${formatNumber(band.high[index])}`]);
  return { x, rows: [[heading], ...values, ...ranges] };
}
