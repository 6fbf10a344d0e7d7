// Tables that sort by any column and show a page of rows at a time.

const PAGE_ROWS = 100;
const byWords = new Intl.Collator("en", { numeric: true }).compare;

// A column's cells as numbers, with NaN for a blank. Words are numbered in alphabetical order, as listed in `names`.
function numbersOf(column) {
  if (column.numbers) return column.numbers;
  let read = text => Number(text.replace("inf", "Infinity"));
  if (column.kind === "date") read = text => Date.parse(`${`${text} 00:00`.slice(0, 16).replace(" ", "T")}Z`) / DAY_MS;
  if (column.kind === "words") {
    column.names = [...new Set(column.text)].filter(Boolean).sort(byWords);
    const places = new Map(column.names.map((name, place) => [name, place]));
    read = text => places.get(text);
  }
  return (column.numbers = column.text.map(text => (text ? read(text) : NaN)));
}

// Returns the function that marks a row and turns to its page. `onPick` hears of a click on a row.
function showTable(section, columns, onPick) {
  const body = section.querySelector("tbody"), headings = [...section.querySelectorAll("th")];
  const order = columns[0].text.map((_, row) => row), pages = Math.ceil(order.length / PAGE_ROWS);
  const [previous, next, place] = [element("button", "Previous"), element("button", "Next"), element("span")];
  let page = 0, picked = -1;

  function draw() {
    const rows = order.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS);
    body.replaceChildren(...rows.map(row => {
      const shown = element("tr", "", row === picked ? "picked" : "");
      const style = (kind, text) => (kind !== "words" ? "" : text.length > 70 ? "words long" : "words");
      shown.append(...columns.map(({ kind, text }) => element("td", text[row], style(kind, text[row]))));
      if (onPick) shown.addEventListener("click", () => onPick(row));
      return shown;
    }));
    place.textContent = ` Rows ${page * PAGE_ROWS + 1} to ${page * PAGE_ROWS + rows.length} of ${order.length} `;
    [previous.disabled, next.disabled] = [page === 0, page === pages - 1];
  }

  function sort(index) {
    const numbers = numbersOf(columns[index]), sense = headings[index].getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const heading of headings) heading.removeAttribute("aria-sort");
    headings[index].setAttribute("aria-sort", sense > 0 ? "ascending" : "descending");
    order.sort((a, b) => Number.isNaN(numbers[a]) - Number.isNaN(numbers[b]) || sense * (numbers[a] - numbers[b]) || 0);
    turnTo(0);
  }

  function turnTo(number) {
    page = number;
    draw();
  }

  headings.forEach((heading, index) => {
    heading.tabIndex = 0;
    heading.addEventListener("click", () => sort(index));
    heading.addEventListener("keydown", event => event.key === "Enter" && sort(index));
  });
  previous.addEventListener("click", () => turnTo(page - 1));
  next.addEventListener("click", () => turnTo(page + 1));
  section.querySelector(".pages").replaceChildren(...(pages > 1 ? [previous, place, next] : []));
  section.classList.toggle("pickable", Boolean(onPick));
  draw();
  return row => {
    picked = row;
    turnTo(Math.floor(order.indexOf(row) / PAGE_ROWS));
    const box = section.querySelector(".scroll"), above = body.querySelector(".picked").offsetTop;
    if (above < box.scrollTop + 60 || above > box.scrollTop + box.clientHeight - 30) box.scrollTop = above - 120;
  };
}
