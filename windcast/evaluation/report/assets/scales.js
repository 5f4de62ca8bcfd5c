"use strict";
// Elements, ticks and number formats. Names reach the page through textContent alone, so they stay text.

const HOUR = 3600, DAY = 24 * HOUR;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

function attach(parent, node, attributes = {}, text) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return parent.appendChild(node);
}
const html = (parent, tag, ...rest) => attach(parent, document.createElement(tag), ...rest);
const svg = (parent, tag, ...rest) => attach(parent, document.createElementNS("http://www.w3.org/2000/svg", tag), ...rest);

const ruler = document.createElement("canvas").getContext("2d");
ruler.font = `12px ${getComputedStyle(document.body).fontFamily}`;
const labelWidth = (text) => ruler.measureText(text).width;

// The text, cut to fit so many pixels.
function shorten(text, room) {
  if (labelWidth(text) <= room) return text;
  while (text && labelWidth(`${text}…`) > room) text = text.slice(0, -1);
  return `${text}…`;
}

function formatNumber(value) {
  if (value === null) return "n/a";
  const size = Math.abs(value);
  if (size >= 1e7 || (size > 0 && size < 1e-4)) return Number(value.toPrecision(4)).toExponential();
  return (value || 0).toLocaleString("en", { maximumSignificantDigits: 6 });
}

function extent(lists) {
  let low = Infinity, high = -Infinity;
  for (const list of lists) {
    for (const value of list) {
      if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
  }
  return low <= high ? [low, high] : [0, 1];
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step - 1e-9), count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: count }, (_, index) => (first + index) * step);
}

// Ticks are [position, label].
function numberTicks(low, high, most, whole = false) {
  const rough = (high - low) / most, power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999) * power;
  return multiples(low, high, whole ? Math.max(1, step) : step).map((value) => [value, formatNumber(value)]);
}

// As many of the names at 0, 1, ... as fit into `room` pixels, if each takes `size`.
function nameTicks(names, low, high, room, size, longest) {
  const step = Math.ceil((high - low) / Math.max(1, room / size));
  return multiples(Math.max(low, 0), Math.min(high, names.length - 1), step).map((at) => [at, shorten(names[at], longest)]);
}

const offsetAt = (offsets, instant) => (offsets.findLast(([from]) => from <= instant) ?? offsets[0])[1];

function formatTime(offsets, instant) {
  return new Date((instant + offsetAt(offsets, instant)) * 1000).toISOString().slice(0, 16).replace("T", " ");
}

function timeTicks(offsets, low, high, most) {
  const rough = (high - low) / most;
  const steps = [60, 600, 1800, HOUR, 3 * HOUR, 6 * HOUR, 12 * HOUR, DAY, 2 * DAY, 4 * DAY, 7 * DAY, 14 * DAY];
  const step = steps.find((seconds) => seconds >= rough);
  // Ticks are chosen on the wall clock, then turned back into instants.
  const [first, last] = [low, high].map((instant) => instant + offsetAt(offsets, instant));
  const monthOf = (wall) => 12 * new Date(wall * 1000).getUTCFullYear() + new Date(wall * 1000).getUTCMonth();
  const walls = step
    ? multiples(first, last, step)
    : multiples(monthOf(first) + 1, monthOf(last), Math.ceil(rough / (30 * DAY))).map((month) => Date.UTC(Math.floor(month / 12), month % 12) / 1000);
  return walls.map((wall) => {
    const date = new Date(wall * 1000), month = MONTHS[date.getUTCMonth()];
    const day = step ? `${date.getUTCDate()} ${month}` : `${month} ${date.getUTCFullYear()}`;
    return [wall - offsetAt(offsets, wall - offsetAt(offsets, wall)), wall % DAY ? date.toISOString().slice(11, 16) : day];
  });
}

// Each row is [text, colour].
function showTip(event, rows) {
  const tip = document.getElementById("tip");
  tip.replaceChildren();
  for (const [text, colour] of rows) {
    const row = html(tip, "div");
    if (colour) html(row, "span", { class: "swatch" }).style.background = colour;
    row.append(text);
  }
  tip.hidden = false;
  const fits = event.clientX + 16 + tip.offsetWidth < document.documentElement.clientWidth;
  tip.style.left = `${Math.max(0, fits ? event.clientX + 14 : event.clientX - 14 - tip.offsetWidth)}px`;
  tip.style.top = `${Math.max(0, Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4))}px`;
}

function hideTip() {
  document.getElementById("tip").hidden = true;
}
