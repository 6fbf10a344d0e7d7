// What the report's views share: canvases, axes, and the label at the pointer.
// Users' text reaches the page only through textContent and fillText, so it is never read as markup.
"use strict";

const INK = "#1c2430", GREY = "#78808c", FAINT = "#e3e6ea", BLUE = "#0072B2", VERMILION = "#D55E00";
const DAY_MS = 86400000;

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

function list(target, pairs) {
  target.replaceChildren(...pairs.flatMap(([name, value]) => [element("dt", name), element("dd", value)]));
}

function tip(event, lines) {
  const box = document.getElementById("tip");
  box.hidden = !lines;
  if (!lines) return;
  box.textContent = lines.join("\n");
  box.style.left = `${Math.max(0, Math.min(event.clientX + 14, innerWidth - box.offsetWidth - 20))}px`;
  box.style.top = `${Math.min(event.clientY + 14, innerHeight - box.offsetHeight - 4)}px`;
}

// Dates are days from 1970.
function dateText(days) {
  return new Date(Math.round(days * 1440) * 60000).toISOString().slice(0, 16).replace("T", " ").replace(" 00:00", "");
}

function extent(values) {
  let low = Infinity, high = -Infinity;
  for (const value of values) if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  return low <= high ? [low, high] : [0, 1];
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find(factor => factor * power >= least * 0.999);
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step), count = Math.min(200, Math.floor(high / step) - first + 1);
  return Array.from({ length: count }, (_, index) => Number(((first + index) * step).toPrecision(13)));
}

function ticks({ low, high, dated, names }, count) {
  const least = (high - low) / count;
  if (names) return multiples(0, names.length - 1, Math.ceil(least)).map(at => [at, names[at].slice(0, 14)]);
  if (!dated) return multiples(low, high, roundStep(least)).map(at => [at, String(at)]);
  if (least < 20) return multiples(low, high, roundStep(least)).map(at => [at, dateText(at)]);
  const months = [1, 2, 3, 6].find(size => size * 31 >= least) ?? 12 * roundStep(Math.max(1, least / 366));
  const month = days => 12 * new Date(days * DAY_MS).getUTCFullYear() + new Date(days * DAY_MS).getUTCMonth();
  return multiples(month(low), month(high), months)
    .map(index => Date.UTC(Math.floor(index / 12), index % 12) / DAY_MS)
    .filter(at => at >= low)
    .map(at => [at, dateText(at).slice(0, months < 12 ? 7 : 4)]);
}

// A cleared canvas at the screen's resolution, measured in CSS pixels.
function surface(canvas) {
  const width = canvas.clientWidth, height = canvas.clientHeight, pen = canvas.getContext("2d");
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "12px system-ui, sans-serif", textBaseline: "middle", lineJoin: "round" });
  return { pen, width, height };
}

function write(pen, text, x, y, align = "left", colour = INK) {
  Object.assign(pen, { textAlign: align, fillStyle: colour, strokeStyle: "white", lineWidth: 3 });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

function line(pen, points, colour, width = 1, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dashes);
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.stroke();
  pen.setLineDash([]);
}

function dot(pen, x, y, radius, fill, edge) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  if (fill) Object.assign(pen, { fillStyle: fill }).fill();
  if (edge) Object.assign(pen, { strokeStyle: edge, lineWidth: 1.5 }).stroke();
}

// Draws two axes, each {low, high, heading, dated, names}, and gives the maps between values and pixels.
function frame(canvas, across, up, rightMargin = 16) {
  const { pen, width, height } = surface(canvas);
  const left = 100, right = width - rightMargin, top = 10, bottom = height - 46;
  const x = value => left + ((value - across.low) / (across.high - across.low)) * (right - left);
  const y = value => bottom - ((value - up.low) / (up.high - up.low)) * (bottom - top);
  for (const [at, text] of ticks(across, Math.max(2, (right - left) / 85))) {
    line(pen, [[x(at), top], [x(at), bottom + 4]], FAINT);
    write(pen, text, x(at), bottom + 14, "center");
  }
  for (const [at, text] of ticks(up, 10)) {
    line(pen, [[left - 4, y(at)], [right, y(at)]], FAINT);
    write(pen, text, left - 7, y(at), "right");
  }
  line(pen, [[left, top], [left, bottom], [right, bottom]], GREY);
  write(pen, across.heading, (left + right) / 2, height - 10, "center");
  pen.save();
  pen.rotate(-Math.PI / 2);
  write(pen, up.heading, -(top + bottom) / 2, 10, "center");
  pen.restore();
  return { pen, x, y, left, right, top, bottom };
}

// The index of the point nearest the pointer, or -1 if none is within reach.
function nearest(points, event, reach = 14) {
  let found = -1;
  points.forEach(([x, y], index) => {
    const distance = Math.hypot(x - event.offsetX, y - event.offsetY);
    if (distance < reach) [found, reach] = [index, distance];
  });
  return found;
}

function reveal(id, draw) {
  const section = document.getElementById(id);
  section.hidden = false;
  section.querySelector("canvas").addEventListener("pointerleave", () => tip());
  addEventListener("resize", draw);
  return section;
}
