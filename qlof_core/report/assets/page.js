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

for (const heading of table.querySelectorAll("th[data-kind]")) {
  heading.addEventListener("click", () => sortBy(heading));
}
