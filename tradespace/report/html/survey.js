// The porkchop: any quantity in colour, and all of a cell's quantities at the pointer.

// Undoes `_planes` in views.py.
function unpackQuantity(bytes, start, count, decimals) {
  const values = new Float64Array(count), scale = 10 ** decimals;
  for (let cell = 0, step = 0, whole = 0; cell < count; cell++) {
    let folded = 0;
    for (let plane = 0; plane < 4; plane++) folded |= bytes[start + plane * count + cell] << (8 * plane);
    step = (step + ((folded >>> 1) ^ -(folded & 1))) | 0;
    whole = (whole + step) | 0;
    values[cell] = whole === -(2 ** 30) ? NaN : whole / scale;
  }
  return values;
}

// The edges of the colour bands. A cost soars away from its optimum, so only its low end is given bands.
function bandEdges({ name, values, decimals }) {
  const sorted = values.filter(Number.isFinite).sort();
  if (!sorted.length) return [0, 1];
  const low = sorted[0];
  let high = sorted.at(-1);
  if (/_km_s$|_km2_s2$/.test(name)) {
    const reach = name.endsWith("s2") ? Math.min(5 * low, low + 100) : 2.5 * low;
    high = Math.min(high, Math.max(reach, sorted[Math.floor(0.15 * sorted.length)]));
  }
  const step = roundStep(Math.max((high - low) / 20, 10 ** -decimals));
  return multiples((Math.floor(low / step) - 0.5) * step, (Math.floor(high / step) + 1.5) * step, step);
}

// From dark to light, so that the order survives greyscale and every kind of colour vision.
function shade(fraction) {
  const stops = [[20, 40, 100], [25, 105, 165], [70, 170, 170], [175, 215, 150], [250, 240, 175]];
  const at = fraction * (stops.length - 1), below = Math.min(Math.floor(at), stops.length - 2);
  return stops[below].map((part, channel) => Math.round(part + (at - below) * (stops[below + 1][channel] - part)));
}

function showSurvey(survey, bytes) {
  const { depart, across } = survey, count = depart.length * across.length;
  const layers = survey.quantities.map((quantity, index) => ({
    ...quantity,
    values: unpackQuantity(bytes, 4 * count * index, count, quantity.decimals),
  }));
  const allowed = layers.find(layer => layer.name === "allowed").values;
  const quantities = layers.filter(layer => layer.name !== "allowed");
  if (!quantities.length) return;
  const section = reveal("survey", () => draw());
  const canvas = section.querySelector("canvas"), menu = section.querySelector("select");
  const axis = (values, heading, dated) => {
    const half = values.length > 1 ? (values.at(-1) - values[0]) / (values.length - 1) / 2 : 0.5;
    return { low: values[0] - half, high: values.at(-1) + half, heading, dated };
  };
  const xAxis = axis(depart, "Departure (UTC)", true);
  const yAxis = axis(across, survey.byFlightTime ? "Flight time (days)" : "Arrival (UTC)", !survey.byFlightTime);
  const picture = Object.assign(document.createElement("canvas"), { width: depart.length, height: across.length });
  let plot, edges, colours, kept = null;

  function paint() {
    const { values } = quantities[menu.selectedIndex], image = new ImageData(depart.length, across.length);
    edges = bandEdges(quantities[menu.selectedIndex]);
    colours = edges.slice(1).map((_, band) => shade(band / Math.max(1, edges.length - 2)));
    values.forEach((value, cell) => {
      if (Number.isNaN(value)) return;
      const row = Math.floor(cell / across.length), column = cell % across.length;
      const colour = colours[Math.floor((value - edges[0]) / (edges[1] - edges[0]) + 1e-9)] ?? [225, 225, 222];
      image.data.set([...colour, allowed[cell] ? 255 : 120], 4 * ((across.length - 1 - column) * depart.length + row));
    });
    picture.getContext("2d").putImageData(image, 0, 0);
    draw();
  }

  function draw() {
    const { pen, x, y, left, right, top, bottom } = (plot = frame(canvas, xAxis, yAxis, 76));
    pen.imageSmoothingEnabled = false;
    pen.drawImage(picture, left, top, right - left, bottom - top);
    const height = (bottom - top) / colours.length;
    colours.forEach((colour, band) => {
      pen.fillStyle = `rgb(${colour})`;
      pen.fillRect(right + 10, bottom - (band + 1) * height, 14, height + 0.5);
    });
    edges.forEach((edge, index) => write(pen, String(edge), right + 28, bottom - index * height));
    for (const [day, other] of survey.period) dot(pen, x(day), y(other), 2.5, "#E69F00");
    for (const mark of survey.marks) {
      dot(pen, x(mark.x), y(mark.y), 4, "white", INK);
      write(pen, mark.label, Math.min(x(mark.x) + 8, right - 44), Math.min(y(mark.y) + 12, bottom - 12));
    }
    if (kept) dot(pen, x(depart[kept[0]]), y(across[kept[1]]), 7, null, VERMILION);
  }

  function cellAt(fractions) {
    const inside = fractions.every(fraction => fraction >= 0 && fraction < 1);
    return inside ? [Math.floor(fractions[0] * depart.length), Math.floor(fractions[1] * across.length)] : null;
  }

  function pointedAt({ offsetX, offsetY }) {
    const { left, right, top, bottom } = plot;
    return cellAt([(offsetX - left) / (right - left), (bottom - offsetY) / (bottom - top)]);
  }

  function describe([row, column], shown) {
    const cell = row * across.length + column, arrive = across[column] + (survey.byFlightTime ? depart[row] : 0);
    const dates = [["Depart (UTC)", dateText(depart[row])], ["Arrive (UTC)", dateText(arrive)]];
    const known = shown.filter(({ values }) => !Number.isNaN(values[cell]));
    if (quantities.every(({ values }) => Number.isNaN(values[cell]))) return [...dates, ["Arc", "none"]];
    const rows = known.map(({ heading, values, decimals, words }) => [
      heading,
      words?.[values[cell]] ?? values[cell].toFixed(decimals),
    ]);
    return [...dates, ...rows, ...(allowed[cell] ? [] : [["Limits", "not met"]])];
  }

  const detail = cell => list(section.querySelector("dl"), describe(cell, quantities));
  canvas.addEventListener("pointermove", event => {
    const cell = pointedAt(event);
    tip(event, cell && describe(cell, [quantities[menu.selectedIndex]]).map(pair => pair.join(": ")));
    if (cell && !kept) detail(cell);
  });
  canvas.addEventListener("click", event => {
    const cell = pointedAt(event);
    kept = kept ? null : cell;
    if (cell) detail(cell);
    draw();
  });
  menu.append(...quantities.map(({ heading, name }) => new Option(heading, name)));
  const preferred = [survey.objective, "c3_km2_s2"].map(name => quantities.findIndex(quantity => quantity.name === name));
  menu.selectedIndex = preferred.find(index => index >= 0) ?? 0;
  menu.addEventListener("change", paint);
  if (allowed.some((flag, cell) => !flag && !Number.isNaN(quantities[0].values[cell]))) {
    section.querySelector(".hint").append(" Pale cells break a limit.");
  }
  const spacings = [xAxis, yAxis].map(({ low, high }, index) => (high - low) / [depart, across][index].length);
  if (count > 1) {
    const days = spacings.filter((_, index) => [depart, across][index].length > 1).map(size => Number(size.toPrecision(4)));
    section.querySelector(".hint").append(` Days between the cells shown: ${[...new Set(days)].join(" and ")}.`);
  }
  paint();
  const along = (value, { low, high }) => (value - low) / (high - low), [best] = survey.marks;
  detail((best && cellAt([along(best.x, xAxis), along(best.y, yAxis)])) ?? [0, across.length - 1]);
}
