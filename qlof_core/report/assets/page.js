"use strict";
const table = document.getElementById("rows");
const body = table.tBodies[0];
const worstFirst = [...body.rows];
const collator = new Intl.Collator(undefined, { numeric: true });

function numberIn(cell) {
  return cell.dataset.key === "inf" ? Infinity : Number(cell.dataset.key);
}

function textIn(cell) {
  return (cell.querySelector("bdi") ?? cell).textContent;
}

function sortBy(heading) {
  const ascending = heading.getAttribute("aria-sort") !== "ascending";
  const compare =
    heading.dataset.kind === "text"
      ? (a, b) => collator.compare(textIn(a), textIn(b))
      : (a, b) => (numberIn(a) > numberIn(b)) - (numberIn(a) < numberIn(b));
  const column = heading.cellIndex;
  const rows = [...worstFirst].sort((a, b) => (ascending ? 1 : -1) * compare(a.cells[column], b.cells[column]));
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
  body.append(...rows);
}

function keepMatches(text) {
  const wanted = text.trim().toLowerCase();
  const matches = (cell) => cell.textContent.toLowerCase().includes(wanted);
  for (const row of worstFirst) row.hidden = ![...row.querySelectorAll(".row, .id, .type, .reasons bdi")].some(matches);
  const shown = worstFirst.filter((row) => !row.hidden).length;
  document.getElementById("matches").textContent = wanted && `${shown} of the ${worstFirst.length} listed rows match.`;
}

const filter = document.getElementById("filter");
if (filter) {
  filter.hidden = false;
  filter.addEventListener("input", () => keepMatches(filter.value));
  // A dot on the map leads to its row, which the filter must not hide.
  document.getElementById("map")?.addEventListener("click", () => keepMatches((filter.value = "")));
}
for (const heading of table.querySelectorAll("th[data-kind]")) {
  heading.addEventListener("click", () => sortBy(heading));
}
