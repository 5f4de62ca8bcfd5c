// Bars, boxes and heat maps, and the start of the page.

const SHADES = 24;
const shade = (share) => `hsl(207 80% ${96 - 62 * share}%)`;

function drawBars(box, chart) {
  const grid = html(box, "div", { class: "bars" });
  const largest = Math.max(...chart.values.map(Math.abs)) || 1;
  chart.names.forEach((name, index) => {
    html(grid, "span", {}, name);
    html(grid, "div").style.width = `${(100 * Math.abs(chart.values[index])) / largest}%`;
    html(grid, "small", {}, formatNumber(chart.values[index]));
  });
}

function drawBoxes(box, chart) {
  const width = box.clientWidth, rowHeight = 24, bottom = rowHeight * chart.names.length + 4;
  const names = chart.names.map((name) => shorten(name, Math.floor(width / 24)));
  const left = 8 + Math.max(...names.map(labelWidth));
  const [low, high] = extent([...chart.values, [0]]), air = (high - low) / 25 || 1;
  const place = (value) => left + ((value - low + air) / (high - low + 2 * air)) * (width - left);
  const root = svg(box, "svg", { height: bottom + 40, role: "img", "aria-label": chart.x_label });
  svg(root, "line", { class: "axis", x1: place(0), x2: place(0), y1: 0, y2: bottom });
  svg(root, "line", { class: "axis", x1: left, x2: width, y1: bottom, y2: bottom });
  chart.values.forEach((values, row) => {
    const y = (row + 0.5) * rowHeight, [least, first, median, third, most] = values.map(place);
    svg(root, "text", { x: left - 6, y: y + 4, "text-anchor": "end" }, names[row]);
    svg(root, "line", { x1: least, x2: most, y1: y, y2: y, stroke: shade(1) });
    svg(root, "rect", { x: first, y: y - 7, width: third - first, height: 14, fill: shade(0.35) });
    svg(root, "line", { x1: median, x2: median, y1: y - 7, y2: y + 7, stroke: shade(1), "stroke-width": 2 });
  });
  drawXAxis(root, numberTicks(low - air, high + air, Math.max(3, (width - left) / 50)), place, bottom, width, chart.x_label);
  root.onpointermove = root.onpointerdown = (event) => {
    const row = Math.floor((event.clientY - root.getBoundingClientRect().top) / rowHeight);
    if (chart.values[row]) showTip(event, [[chart.names[row]], [chart.values[row].map(formatNumber).join(" · ")]]);
    else hideTip();
  };
  root.onpointerleave = hideTip;
}

function drawHeatMap(box, chart) {
  const { rows, columns, values, highest } = chart;
  const key = html(html(box, "div", { class: "legend" }), "span", {}, `${chart.value_label}: 0`);
  html(key, "span", { class: "swatch scale" }).style.background = `linear-gradient(to right, ${shade(0)}, ${shade(1)})`;
  key.append(formatNumber(Number(highest.toPrecision(3))));

  const width = box.clientWidth, top = chart.y_label ? 24 : 8;
  const left = 8 + widestName(rows);
  const cellWidth = (width - left) / columns.length, cellHeight = Math.min(56, Math.max(2.5, 240 / rows.length));
  const bottom = top + cellHeight * rows.length;
  const root = svg(box, "svg", { height: bottom + 40, role: "img", "aria-label": chart.value_label });
  // One path for each shade is far lighter than one element for each cell.
  const paths = Array(SHADES + 1).fill("");
  values.forEach((row, y) => row.forEach((value, x) => {
    if (value !== null) paths[Math.round(SHADES * Math.min(Math.max(value / highest, 0), 1))] += `M${x},${y}h1v1h-1z`;
  }));
  const cells = svg(root, "g", { transform: `translate(${left} ${top}) scale(${cellWidth} ${cellHeight})`, "shape-rendering": "crispEdges" });
  paths.forEach((d, level) => svg(cells, "path", { d, fill: shade(level / SHADES) }));

  svg(root, "text", { x: 0, y: 13 }, chart.y_label);
  for (const row of multiples(0, rows.length - 1, Math.ceil(16 / cellHeight))) {
    svg(root, "text", { x: left - 6, y: top + (row + 0.5) * cellHeight + 4, "text-anchor": "end" }, shorten(rows[row], 14));
  }
  drawXAxis(root, nameTicks(columns, 0, columns.length, 0.8 * (width - left)), (at) => left + (at + 0.5) * cellWidth, bottom, width, chart.x_label);
  root.onpointermove = root.onpointerdown = (event) => {
    const frame = root.getBoundingClientRect();
    const x = Math.floor((event.clientX - frame.left - left) / cellWidth), y = Math.floor((event.clientY - frame.top - top) / cellHeight);
    if (values[y]?.[x] === undefined) hideTip();
    else showTip(event, [[`${chart.y_label} ${rows[y]}`], [`${chart.x_label}: ${columns[x]}`], [`${chart.value_label}: ${formatNumber(values[y][x])}`]]);
  };
  root.onpointerleave = hideTip;
}

const DRAW = {
  lines: (box, chart, state) => drawLines(box, [chart], state, chart.clock ? 290 : 220),
  stack: (box, chart, state) => drawLines(box, chart.panels, state, 48),
  bars: drawBars,
  boxes: drawBoxes,
  heat: drawHeatMap,
};

const allViews = JSON.parse(document.getElementById("views").textContent);
document.querySelectorAll("figure").forEach((figure, index) => {
  const box = figure.querySelector(".drawing"), select = figure.querySelector("select");
  let state = {}, drawnWidth = 0;
  const draw = () => {
    const chart = allViews[index][select?.selectedIndex ?? 0];
    drawnWidth = box.clientWidth;
    box.replaceChildren();
    DRAW[chart.kind](box, chart, state);
  };
  select?.addEventListener("change", () => {
    state = {};
    draw();
  });
  // Drawing changes the height, which an observer must not do in its own turn.
  new ResizeObserver(() => box.clientWidth && box.clientWidth !== drawnWidth && setTimeout(draw)).observe(box);
  if (box.clientWidth) draw();
});

// A sandboxed frame may refuse to follow even a link to its own page.
for (const link of document.querySelectorAll("nav a")) {
  link.onclick = (event) => {
    event.preventDefault();
    document.querySelector(link.getAttribute("href")).scrollIntoView();
  };
}
