// A table that holds only the rows in sight, so that 10,000 users cost no more than 100.

import { html, mirror, onResize, set, show, widestPx } from "./dom.js";

const ROW_PX = 30; // as in tables.css
const ROWS_HELD = 22; // a few more than fit
const [TEXT_PX, BOLD, PADDING_PX] = [13, 600, 12]; // as in tables.css; a chosen row is bold
const WIDEST_PX = 190; // an id may have 128 characters

/** The width of a column that has to hold any of these texts. */
export const columnPx = (texts) => Math.min(widestPx(texts, TEXT_PX, BOLD), WIDEST_PX) + PADDING_PX;

/**
 * Each column has a `heading`, and `draw(cell, item)`. It may have a `className`, and `create()` for its cell's
 * children. The table's parent is what scrolls.
 */
export function createRows(table, columns, drawRow) {
  const scroller = table.parentElement;
  const headings = columns.map(({ heading, className }) => html("th", { scope: "col", class: className }, heading));
  const body = html("tbody");
  const [above, below] = [0, 1].map(() => html("tr"));
  const spacer = (row) => html("tbody", { "aria-hidden": true }, row);
  table.append(html("thead", {}, html("tr", { "aria-rowindex": 1 }, ...headings)), spacer(above), body, spacer(below));
  set(body, { class: "rows" });
  const itemOf = new WeakMap();
  let items = [];
  let wishes = [];

  /** A column is shown whole or not at all: those of the highest rank go until the rest have room. */
  function fit() {
    const kept = wishes.filter((wish) => wish.px).sort((one, other) => one.rank - other.rank);
    const totalPx = () => kept.reduce((sum, wish) => sum + wish.px, 0);
    while (kept.at(-1)?.rank > 0 && totalPx() > scroller.clientWidth) kept.pop();
    wishes.forEach((wish, place) => {
      show(headings[place], kept.includes(wish));
      headings[place].style.width = `${(100 * wish.px) / totalPx()}%`;
    });
    draw();
  }
  onResize(scroller, fit);

  const createCell = ({ className, create }) => html("td", { class: className }, ...(create?.() ?? []));

  function draw() {
    const first = Math.max(Math.min(Math.floor(scroller.scrollTop / ROW_PX) - 3, items.length - ROWS_HELD), 0);
    const held = items.slice(first, first + ROWS_HELD);
    above.style.height = `${first * ROW_PX}px`;
    below.style.height = `${(items.length - first - held.length) * ROW_PX}px`;
    mirror(body, held, () => html("tr", {}, ...columns.map(createCell)), (row, item, index) => {
      itemOf.set(set(row, { "aria-rowindex": first + index + 2 }), item);
      columns.forEach((column, place) => {
        show(row.cells[place], !headings[place].hidden);
        column.draw(row.cells[place], item);
      });
      drawRow(row, item);
    });
  }
  scroller.addEventListener("scroll", draw, { passive: true });

  return {
    headings,
    itemAt: (element) => itemOf.get(element.closest("tr")),
    /** `widths` has each column's width in `px`, or 0 if it has nothing to say, and its `rank`. Rank 0 always stays. */
    show(next, widths) {
      [items, wishes] = [next, widths];
      set(table, { "aria-rowcount": items.length + 1 });
      fit();
    },
    /** Scrolls the table, but never the page. */
    reveal(index) {
      if (index < 0) return;
      const lowest = (index + 2) * ROW_PX - scroller.clientHeight;
      scroller.scrollTop = Math.min(Math.max(scroller.scrollTop, lowest), index * ROW_PX);
      draw();
    },
  };
}
