// The cases of a trade, the routes of a search or the bodies of a catalogue, as points to pick from.

// Returns the function that picks a row. `onPick` hears of every pick.
function showChoice(choice, columns, onPick) {
  const section = reveal("choice", () => draw()), canvas = section.querySelector("canvas");
  const menus = [".x", ".y"].map(selector => section.querySelector(selector));
  const named = name => columns.find(column => column.name === name);
  const plotted = columns.filter(({ name, text }) => !["reason", "study"].includes(name) && text.some(Boolean));
  const marked = named(choice.marked)?.text.map(text => text === "yes") ?? [];
  const solved = named("status")?.text.map(text => text === "ok") ?? named("meets_limits")?.text.map(text => text === "yes");
  const titles = [columns[0], named("route") ?? named("body")].filter(Boolean);
  const chosen = () => menus.map(menu => plotted[menu.selectedIndex]);
  let places = [], picked = -1;

  function axis(column) {
    const [low, high] = extent(numbersOf(column)), margin = column.names ? 0.5 : 0.06 * (high - low) || 1;
    return { low: low - margin, high: high + margin, heading: column.heading, dated: column.kind === "date", names: column.names };
  }

  function draw() {
    const { pen, x, y, right, top } = frame(canvas, ...chosen().map(axis)), [across, up] = chosen().map(numbersOf);
    const radius = across.length > 500 ? 2 : 4, excluded = row => solved?.[row] === false;
    places = across.map((value, row) => [x(value), y(up[row])]);
    places.forEach((place, row) => dot(pen, ...place, radius, excluded(row) ? "#78808c70" : `${BLUE}b0`));
    places.forEach((place, row) => marked[row] && dot(pen, ...place, radius + 2.5, null, INK));
    if (picked >= 0) dot(pen, ...places[picked], 6, VERMILION, "white");
    const key = [marked.includes(true) && "Ringed: Pareto front", solved?.includes(false) && "Grey: not a solution"];
    write(pen, key.filter(Boolean).join(". "), right, top + 4, "right", GREY);
  }

  function pick(row) {
    picked = row;
    list(section.querySelector("dl"), columns.filter(({ text }) => text[row]).map(({ heading, text }) => [heading, text[row]]));
    if (choice.table === "cases") {
      section.querySelector("aside .hint").textContent = `For its full report, run the study with --case ${columns[0].text[row]}.`;
    }
    draw();
    onPick(row);
  }

  menus.forEach((menu, index) => {
    menu.append(...plotted.map(({ heading, name }) => new Option(heading, name)));
    const wanted = plotted.findIndex(column => column.name === choice.axes[index]);
    menu.selectedIndex = wanted >= 0 ? wanted : Math.min(index, plotted.length - 1);
    menu.addEventListener("change", draw);
  });
  canvas.addEventListener("pointermove", event => {
    const row = nearest(places, event);
    tip(event, row >= 0 && [...new Set([...titles, ...chosen()])].map(({ heading, text }) => `${heading}: ${text[row]}`));
  });
  canvas.addEventListener("click", event => nearest(places, event) >= 0 && pick(nearest(places, event)));
  return pick;
}
