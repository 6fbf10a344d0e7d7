// The trajectory in three dimensions, in parallel projection and to one scale on all axes.

// Returns the function that shows another of `paths`.
function showOrbit(paths, thrustColour) {
  const section = reveal("orbit", () => draw()), canvas = section.querySelector("canvas");
  let shown, size, middle, places = [], turn = -0.5, tilt = 1.0, zoom = 1, dragged = null;

  // Draws a path and all that goes with it, and returns where its events fall.
  function paint(pen, view, project, turned, scale) {
    dot(pen, ...project([0, 0, 0]), Math.max(5, view.radius * scale), view.center === "Sun" ? "#E69F00" : "#c9d3df");
    for (const orbit of view.orbits) line(pen, orbit.points.map(project), orbit.colour, 1.2, [5, 4]);
    // A spiral of many turns in the usual line would be a blot.
    const thinning = view.arcs.reduce((sum, arc) => sum + arc.points.length, 0) < 10000 ? 1 : 0.35;
    for (const { thrust, points } of view.arcs) {
      line(pen, points.map(project), thrust ? thrustColour : INK, thinning * (thrust ? 2.6 : 1.6));
    }
    for (const { at, along } of view.arrows) arrow(pen, project(at), turned(along).map(part => 26 * part), thrustColour);
    return view.events.map(({ at, colour }) => {
      line(pen, [project(at), project([at[0], at[1], 0])], GREY, 1, [2, 2]);
      dot(pen, ...project(at), 4.5, colour, INK);
      return project(at);
    });
  }

  function paintInset(pen, inset, [left, top, side], turned) {
    const view = inset.view ?? shown, scale = (side / 2) * (view.step / inset.reach);
    const project = point => turned(point).map((part, axis) => [left, top][axis] + side / 2 + scale * part);
    pen.save();
    pen.beginPath();
    pen.rect(left, top, side, side);
    Object.assign(pen, { fillStyle: "white", strokeStyle: GREY, lineWidth: 1 }).fill();
    pen.stroke();
    pen.clip();
    numberApart(pen, paint(pen, view, project, turned, scale), [left, top, left + side, top + side]);
    const reach = Number(inset.reach.toPrecision(2)).toLocaleString("en", { maximumFractionDigits: 9 });
    write(pen, `${inset.title}, ±${reach} ${view.unit}`, left + 5, top + 10, "left", GREY);
    pen.restore();
  }

  function draw() {
    // The insets have a column of their own on the right.
    const { pen, width: whole, height } = surface(canvas);
    const side = shown.insets.length ? Math.min(0.3 * whole, height / 2 - 9) : 0, width = side ? whole - side - 10 : whole;
    const scale = (0.46 * zoom * Math.min(width, height)) / size;
    const [cosTurn, sinTurn, cosTilt, sinTilt] = [Math.cos(turn), Math.sin(turn), Math.cos(tilt), Math.sin(tilt)];
    const turned = ([x, y, z]) => [x * cosTurn - y * sinTurn, -(x * sinTurn + y * cosTurn) * cosTilt - z * sinTilt];
    // Zooming in closes on the central body, where the detail is.
    const focus = turned(middle.map(part => part / Math.max(1, zoom)));
    const project = point => turned(point).map((part, axis) => [width, height][axis] / 2 + scale * (part - focus[axis]));

    const spacing = roundStep((size * shown.step) / zoom / 3), ring = spacing / shown.step;
    for (let count = 1; count <= 6; count++) {
      const angles = Array.from({ length: 121 }, (_, index) => (index * Math.PI) / 60);
      line(pen, angles.map(angle => project([count * ring * Math.cos(angle), count * ring * Math.sin(angle), 0])), FAINT);
    }
    places = paint(pen, shown, project, turned, scale);
    numberApart(pen, places, [0, 0, width, height]);
    shown.insets.forEach((inset, row) => paintInset(pen, inset, [width + 4, 6 + row * (side + 6), side], turned));
    [[1, 0, 0], [0, 1, 0], [0, 0, 1]].map(turned).forEach(([x, y], axis) => {
      line(pen, [[48, 48], [48 + 28 * x, 48 + 28 * y]], GREY);
      write(pen, "xyz"[axis], 48 + 36 * x, 48 + 36 * y, "center", GREY);
    });
    const rings = `${Number(spacing.toPrecision(3)).toLocaleString("en", { maximumFractionDigits: 9 })} ${shown.unit}`;
    write(pen, `Centre: ${shown.center}; ${shown.axes}; rings every ${rings}`, 10, height - 14, "left", GREY);
  }

  function show(index) {
    shown = paths[index];
    // An orbit is brought into the frame unless the path would be lost beside it.
    const reach = points => extent(points.map(point => Math.hypot(...point)))[1];
    const path = shown.arcs.flatMap(arc => arc.points);
    const framed = shown.orbits.map(orbit => orbit.points).filter(points => reach(points) < 2 * reach(path));
    const points = [[0, 0, 0], ...path, ...framed.flat()];
    const ends = [0, 1, 2].map(axis => extent(points.map(point => point[axis])));
    middle = ends.map(([low, high]) => (low + high) / 2);
    size = extent(points.map(point => Math.hypot(...point.map((part, axis) => part - middle[axis]))))[1] || 1;
    const entry = (label, colour) => {
      const item = element("li", label);
      item.style.borderColor = colour ?? "transparent";
      return item;
    };
    section.querySelector("ul").replaceChildren(
      entry("Spacecraft", INK),
      ...(shown.arcs.some(arc => arc.thrust) ? [entry("Under thrust; arrows show its direction", thrustColour)] : []),
      ...shown.orbits.map(({ label, colour }) => entry(label, colour)),
      ...shown.events.map(({ label }) => entry(label)),
    );
    draw();
  }

  function look(newTurn, newTilt, factor = 1) {
    [turn, tilt] = [newTurn, Math.min(Math.PI, Math.max(0, newTilt))];
    zoom = Math.min(300, Math.max(0.05, zoom * factor));
    draw();
  }

  const on = (selector, action) => section.querySelector(selector).addEventListener("click", action);
  on(".top", () => look(0, 0));
  on(".side", () => look(0, Math.PI / 2));
  on(".in", () => look(turn, tilt, 1.5));
  on(".out", () => look(turn, tilt, 1 / 1.5));
  canvas.addEventListener("pointerdown", event => {
    dragged = event;
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("lostpointercapture", () => (dragged = null));
  canvas.addEventListener("pointermove", event => {
    const index = dragged ? -1 : nearest(places, event);
    tip(event, index >= 0 && [shown.events[index].label]);
    if (!dragged) return;
    look(turn + (event.clientX - dragged.clientX) / 150, tilt - (event.clientY - dragged.clientY) / 150);
    dragged = event;
  });
  // The wheel is left to scroll the page until the view has been clicked.
  canvas.addEventListener("wheel", event => {
    if (document.activeElement !== canvas) return;
    event.preventDefault();
    look(turn, tilt, event.deltaY < 0 ? 1.15 : 1 / 1.15);
  }, { passive: false });
  canvas.addEventListener("keydown", event => {
    const move = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] }[event.key];
    if (!move) return;
    event.preventDefault();
    look(turn + move[0] / 10, tilt + move[1] / 10);
  });
  show(0);
  return show;
}

function arrow(pen, [x, y], [dx, dy], colour) {
  const barb = side => [x + 0.72 * dx - side * dy, y + 0.72 * dy + side * dx];
  line(pen, [[x, y], [x + dx, y + dy], barb(0.13), barb(-0.13), [x + dx, y + dy]], colour, 1.1);
}

// Numbers each point within the box in the nearest free place, with a line to it if that is far.
function numberApart(pen, points, [left, top, right, bottom]) {
  const inside = ([x, y], margin) => x > left + margin && x < right - margin && y > top + margin && y < bottom - margin;
  const taken = [...points], turns = Array.from({ length: 12 }, (_, index) => ((index - 1.5) * Math.PI) / 6);
  const isFree = place => inside(place, 7) && taken.every(([x, y]) => Math.hypot(x - place[0], y - place[1]) > 13.5);
  points.forEach(([x, y], index) => {
    if (!inside([x, y], 0)) return;
    const around = gap => turns.map(angle => [x + gap * Math.cos(angle), y + gap * Math.sin(angle)]);
    const place = [14, 28, 42, 56].flatMap(around).find(isFree);
    // With no room left, the label at the pointer still names it.
    if (!place) return;
    taken.push(place);
    if (Math.hypot(place[0] - x, place[1] - y) > 20) line(pen, [[x, y], place], GREY, 0.6);
    write(pen, String(index + 1), ...place, "center");
  });
}
