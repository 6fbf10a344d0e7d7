// Unpacks the report's data and starts its views. Without scripts the page keeps its plots and tables.

async function inflated(id) {
  const text = atob(document.getElementById(id).textContent), bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

async function start() {
  const { survey, paths, tables, choice, thrustColour } = await (await inflated("views")).json();
  if (survey) showSurvey(survey, new Uint8Array(await (await inflated("numbers")).arrayBuffer()));
  const showPath = paths.length ? showOrbit(paths, thrustColour) : null;
  let markRow;
  const pick = choice && showChoice(choice, tables[choice.table], row => {
    markRow(row);
    if (choice.routes) showPath(row);
  });
  for (const section of document.querySelectorAll("[data-table]")) {
    const name = section.dataset.table, pickable = name === choice?.table;
    const mark = showTable(section, tables[name], pickable ? pick : null);
    if (pickable) markRow = mark;
  }
  if (pick) {
    const front = choice.table === "cases" && tables.cases.find(column => column.name === choice.marked);
    pick(front ? Math.max(0, front.text.indexOf("yes")) : 0);
  }
}

const started = start();
