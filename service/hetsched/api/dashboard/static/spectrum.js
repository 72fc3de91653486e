// The spectrum: a box for each sub-channel, band by band, with the users that hold it.

import { byId, html, mirror, onResize, set, widestPx, write } from "./dom.js";
import { isMacro } from "./frame.js";
import { count, isolated, whole } from "./words.js";

const MOST_NAMED = 160; // sub-channels; past this the boxes are too small for ids
const FEW = 30;
const MOST_IN_TITLE = 20; // users
const USES = ["unused", "dedicated", "shared"];
// As in pictures.css.
const [ID_PX, GAP_PX, EDGES_PX, MARK_PX, NARROW_PX] = [11, 3, 6, 10, 480];

const createBox = () => html("div", { class: "sch" }, html("bdi"), html("bdi"));

function createRow() {
  const label = html("p", { class: "band-label" }, html("b", { class: "badge" }), html("span"), html("span"));
  return html("div", { class: "band" }, label, html("div", { class: "boxes" }));
}

/** The macro user of an SCH, and its underlay users. */
const seatsOf = (users = []) => [users.filter(isMacro), users.filter((user) => !isMacro(user))];
const crowdName = (users) => count(users.length, users[0].kind === "fu" ? "FU" : "pair");

function titleOf(number, users) {
  const names = users.slice(0, MOST_IN_TITLE).map((user) => isolated(user.id));
  if (users.length > MOST_IN_TITLE) names.push(`${whole(users.length - MOST_IN_TITLE)} more`);
  const use = ["unused", "dedicated to "][users.length] ?? "shared by ";
  return `SCH ${number}: ${use}${new Intl.ListFormat("en-GB").format(names)}`;
}

export function createSpectrum(choice) {
  const spectrum = byId("spectrum");
  const seated = new WeakMap();
  let frame;

  function drawBox(box, number, isNamed) {
    const users = frame.subchannels[number];
    const hasChosen = users.some((user) => user.id === choice.id);
    set(box, {
      "data-use": USES[Math.min(users.length, 2)],
      "data-role": hasChosen && "chosen",
      title: titleOf(number, users),
    });
    // From a pair to the fullest SCH of this epoch, the fill deepens.
    const most = frame.mostOnSubchannel;
    box.style.setProperty("--load", most > 2 ? (users.length - 2) / (most - 2) : "");
    const before = seatsOf(frame.subchannels[number - 1]);
    seatsOf(users).forEach((holders, place) => {
      const seat = box.children[place];
      const named = holders.length === 1 ? holders[0] : holders.find((user) => user.id === choice.id);
      set(seat, {
        "data-kind": holders[0]?.kind,
        "data-role": holders.length && hasChosen ? (named?.id === choice.id ? "chosen" : "partner") : null,
        "data-crowd": holders.length > 1 && holders.length,
        "data-continues": holders.length === 1 && before[place].length === 1 && before[place][0] === named,
      });
      write(seat, holders.length && isNamed ? (named?.id ?? crowdName(holders)) : "");
      seated.set(seat, holders.length ? holders : users);
    });
  }

  /** Whole ids come first: the boxes give up their marks for them, and then stand five in a row. */
  function fitIds() {
    const boxes = spectrum.querySelector(".boxes");
    if (!boxes) return;
    const size = spectrum.dataset.boxes;
    const texts = [...frame.users.map((user) => user.id), frame.mostOnSubchannel > 2 ? "10 pairs" : ""];
    const neededPx = size === "many" ? 0 : widestPx(texts, ID_PX) + EDGES_PX;
    const roomPx = (columns) => (boxes.clientWidth + GAP_PX) / columns - GAP_PX;
    const isNarrow = spectrum.clientWidth <= NARROW_PX;
    const columns = size === "few" || (!isNarrow && roomPx(10) < neededPx) ? 5 : 10;
    const isUnnamed = isNarrow && size === "some";
    set(spectrum, { "data-columns": columns, "data-unmarked": !isUnnamed && roomPx(columns) < neededPx + MARK_PX });
  }

  // Each click on a crowd chooses the next of its users.
  spectrum.addEventListener("click", ({ target }) => {
    const users = seated.get(target) ?? [];
    choice.choose(users[(users.findIndex((user) => user.id === choice.id) + 1) % users.length]?.id ?? null);
  });
  choice.steerFrom(spectrum, () => [...new Set(frame.subchannels.flatMap((users) => seatsOf(users).flat()))]);
  onResize(spectrum, fitIds);

  return (next) => {
    frame = next;
    const isNamed = frame.subchannels.length <= MOST_NAMED;
    const isCrowded = frame.mostOnSubchannel > 2;
    set(spectrum, { "data-boxes": frame.subchannels.length <= FEW ? "few" : isNamed ? "some" : "many" });
    mirror(spectrum, frame.bands.filter((band) => band.size), createRow, (row, band) => {
      const [badge, range, load] = row.firstChild.children;
      set(row, { "data-tone": band.tone });
      write(badge, band.badge);
      write(range, `SCH ${band.first}${band.size > 1 ? `–${band.first + band.size - 1}` : ""}`);
      write(load, count(band.users, "user"));
      const numbers = Array.from({ length: band.size }, (_, index) => band.first + index);
      mirror(row.lastChild, numbers, createBox, (box, number) => drawBox(box, number, isNamed));
    });
    fitIds();
    for (const use of USES) write(byId(`${use}-count`), `${whole(frame.summary[`${use}_subchannels`])} ${use}`);
    const lacking = frame.bands[0].size ? (frame.bands.at(-1).size ? null : "edge") : "centre";
    const notes = [
      lacking ? `This cell has no ${lacking} SCHs.` : "E is the edge band.",
      isCrowded && `The deepest fill is ${count(frame.mostOnSubchannel, "user")}: click a crowd to go through it.`,
      isNamed && spectrum.querySelector(".sch + .sch [data-continues]") && "A line carries on the grant to its left.",
    ];
    write(byId("spectrum-notes"), notes.filter(Boolean).join(" "));
  };
}
