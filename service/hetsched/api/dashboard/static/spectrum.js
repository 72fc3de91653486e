// The spectrum: a box for each sub-channel, band by band, with the users that hold it.

import { byId, html, mirror, set, write } from "./dom.js";
import { count, isolated, whole } from "./words.js";

const MOST_NAMED = 160; // sub-channels; past this the boxes are too small for ids
const FEW = 30;
const USES = ["unused", "dedicated", "shared"];

const createBox = () => html("div", { class: "sch" }, html("bdi"), html("bdi"));

function createRow() {
  const label = html("p", { class: "band-label" }, html("b", { class: "badge" }), html("span"), html("span"));
  return html("div", { class: "band" }, label, html("div", { class: "boxes" }));
}

export function createSpectrum(choice) {
  const spectrum = byId("spectrum");
  const holders = new WeakMap();
  let frame;

  function drawBox(box, number, isNamed) {
    const seats = frame.subchannels[number];
    const users = seats.filter(Boolean);
    const names = users.map((user) => isolated(user.id)).join(" and ");
    set(box, {
      "data-use": USES[users.length],
      "data-role": users.some((user) => user.id === choice.id) && "chosen",
      title: `SCH ${number}: ${["unused", "dedicated to ", "shared by "][users.length]}${names}`,
    });
    seats.forEach((user, place) => {
      const seat = box.children[place];
      set(seat, { "data-kind": user?.kind, "data-role": choice.roleOf(user) });
      write(seat, user && isNamed ? user.id : "");
      holders.set(seat, (user ?? users[0])?.id);
    });
  }

  spectrum.addEventListener("click", ({ target }) => choice.choose(holders.get(target) ?? null));
  choice.steerFrom(spectrum, () => [...new Set(frame.subchannels.flat().filter(Boolean))]);

  return (next) => {
    frame = next;
    const isNamed = frame.subchannels.length <= MOST_NAMED;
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
    for (const use of USES) write(byId(`${use}-count`), `${whole(frame.summary[`${use}_subchannels`])} ${use}`);
    const lacking = frame.bands[0].size ? (frame.bands.at(-1).size ? null : "edge") : "centre";
    write(byId("spectrum-notes"), lacking ? `This cell has no ${lacking} SCHs.` : "E is the edge band.");
  };
}
