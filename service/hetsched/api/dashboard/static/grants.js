// The table of grants, with its sorting and filters.

import { byId, html, set, write } from "./dom.js";
import { icon, paintMark } from "./glyphs.js";
import { createRows } from "./rows.js";
import { count, decibels, KINDS, MODES, rate, runs, whole } from "./words.js";

const naturally = new Intl.Collator("en", { numeric: true }).compare;
const NONE = "–";

/** `key` is what the column sorts by. Users without one come last, whichever way it is sorted. */
function column(title, className, key, format = (value) => value) {
  const draw = (cell, user) => write(cell, key(user) == null ? NONE : format(key(user), user));
  return { heading: html("button", { type: "button" }, title), className, key, draw };
}

function idColumn(title, className, key) {
  const draw = (cell, user) => write(set(cell.lastChild, { title: key(user) }), key(user) ?? NONE);
  return { ...column(title, className, key), create: () => [html("bdi")], draw };
}

function userColumn() {
  const plain = idColumn("User", "user", (user) => user.id);
  const draw = (cell, user) => {
    paintMark(cell.firstChild.firstChild, user);
    plain.draw(cell, user);
  };
  return { ...plain, create: () => [icon(), html("bdi")], draw };
}

const COLUMNS = [
  userColumn(),
  column("Kind", "short minor", (user) => KINDS[user.kind].short),
  idColumn("Reporter", "minor", (user) => user.reporter),
  column("Mode", "", (user) => MODES[user.mode]),
  column("SCH", "number short", (user) => user.subchannels[0], (_, user) => runs(user.subchannels)),
  idColumn("Partner", "minor", (user) => user.partner),
  column("Power", "number minor", (user) => user.powerDbm, (dbm) => decibels(dbm, "dBm")),
  column("Rate", "number rate", (user) => user.rateBps, rate),
  column("Minimum", "number rate minor", (user) => user.minRateBps, rate),
];

function sorted(users, { key }, direction) {
  return users.toSorted((one, other) => {
    const [a, b] = [key(one), key(other)];
    if (a == null || b == null) return (a == null) - (b == null);
    return direction * (typeof a === "string" ? naturally(a, b) : a - b);
  });
}

export function createGrants(choice) {
  const table = byId("grants");
  const [search, kind, mode] = ["search", "kind", "mode"].map(byId);
  kind.append(...Object.entries(KINDS).map(([value, { short }]) => new Option(short, value)));
  mode.append(...Object.entries(MODES).map(([value, name]) => new Option(name, value)));
  const rows = createRows(table, COLUMNS, (row, user) => {
    const role = choice.roleOf(user);
    set(row, { "data-role": role, "aria-selected": String(role === "chosen") });
  });
  let frame, listed, revealedId;
  let [sortedBy, direction] = [null, 1];

  function draw() {
    const text = search.value.trim().toLowerCase();
    const isWanted = (user) =>
      [user.kind, ""].includes(kind.value) &&
      [user.mode, ""].includes(mode.value) &&
      [user.id, user.partner, user.reporter].some((id) => id?.toLowerCase().includes(text));
    listed = frame.users.filter(isWanted);
    if (sortedBy) listed = sorted(listed, sortedBy, direction);
    rows.show(listed);
    if (choice.id !== revealedId) rows.reveal(listed.findIndex((user) => user.id === choice.id));
    revealedId = choice.id;

    const all = count(frame.users.length, "user");
    write(byId("grants-count"), listed.length < frame.users.length ? `${whole(listed.length)} of ${all}` : all);
    const order = direction > 0 ? "ascending" : "descending";
    COLUMNS.forEach((one, place) => set(rows.headings[place], { "aria-sort": one === sortedBy && order }));
  }

  function drawFromTop() {
    table.parentElement.scrollTop = 0;
    draw();
  }
  for (const one of COLUMNS) {
    one.heading.addEventListener("click", () => {
      [sortedBy, direction] = [one, one === sortedBy ? -direction : 1];
      drawFromTop();
    });
  }
  byId("filters").addEventListener("input", drawFromTop);
  table.addEventListener("click", ({ target }) => rows.itemAt(target) && choice.choose(rows.itemAt(target).id));
  choice.steerFrom(table, () => listed);

  return (next) => {
    frame = next;
    draw();
  };
}
