// The map: stations, users, and a line between each two that share a sub-channel.

import { byId, html, mirror, set, show, svg, write } from "./dom.js";
import { isMacro } from "./frame.js";
import { HOUSE, icon, MAST, paintMark } from "./glyphs.js";
import { drawGround, RADIUS } from "./ground.js";
import { KINDS, shortened } from "./words.js";
import { inferZones } from "./zones.js";

const FEMTOCELL_RADIUS = 32; // what a femtocell is enlarged to, so that its users can be told apart
const ROOMY = 8; // femtocells; more of them are enlarged less, so that together they cover no more of the cell
const MOST_LABELLED = 4; // partners; more of them get only a ring
const [LABEL_WIDTH, LABEL_HEIGHT] = [80, 24]; // roughly, in the map's units
const REACH_PX = 22; // from the pointer to the user that it picks
const NO_POSITIONS = "There is no map, because no report gives a position. Add position_m: [x, y] to users and FBSs.";

const translate = ([x, y]) => `translate(${x.toFixed(1)} ${y.toFixed(1)})`;

/** Where each user and station is drawn, and by how much femtocells are enlarged. */
function place({ radiusM, users, stations }, lastZoom) {
  const scale = RADIUS / radiusM;
  const at = new Map([...users, ...stations].map((one) => [one, [one.point[0] * scale, -one.point[1] * scale]]));
  const housed = users.filter((user) => user.station?.point);
  const offsetOf = (user) => at.get(user).map((value, axis) => value - at.get(user.station)[axis]);
  const spread = Math.max(0, ...housed.map((user) => Math.hypot(...offsetOf(user))));
  const wantedRadius = FEMTOCELL_RADIUS * Math.min(Math.sqrt(ROOMY / stations.length), 1);
  let zoom = 1;
  if (spread > 0) {
    const best = Math.min(Math.max(wantedRadius / spread, 1), 50);
    zoom = Math.abs(lastZoom / best - 1) < 0.2 ? lastZoom : Math.round(best * 2) / 2;
  }
  for (const user of housed) {
    at.set(user, offsetOf(user).map((value, axis) => at.get(user.station)[axis] + value * zoom));
  }
  return { at, zoom, femtocellRadius: Math.min(spread * zoom, 1.2 * FEMTOCELL_RADIUS) + 6 };
}

/** The pairs of users that a line joins. Where crowds share, all the lines together would hide the cell. */
function sharers({ users, byId: userOf, mostOnSubchannel }, chosenId) {
  const from = users.filter((user) => (mostOnSubchannel > 2 ? user.id === chosenId : !isMacro(user)));
  const pairs = from.flatMap((user) => user.partners.map((id) => [user, userOf.get(id)]));
  // Two underlay users would each name the other.
  return pairs.filter(([user, other]) => mostOnSubchannel > 2 || isMacro(other) || user.id < other.id);
}

function legend() {
  const entry = (path, text) => html("li", {}, icon(path), text);
  const mark = (kind, mode) => paintMark(svg("path"), { kind, mode });
  return [
    ...Object.entries(KINDS).map(([kind, { short, long }]) => entry(mark(kind, "dedicated"), `${long} (${short})`)),
    entry(svg("path", { d: MAST, class: "mast", transform: "scale(.75)" }), "Macro base station (MBS)"),
    entry(svg("path", { d: HOUSE, class: "house" }), "Femto base station (FBS)"),
    entry(mark("cmu", "shared"), "Filled: shared SCH"),
    entry(mark("cmu", "dedicated"), "Hollow: dedicated SCH"),
    entry(mark("cmu", "silent"), "Struck out: silent"),
  ];
}

export function createMap(choice) {
  const map = byId("map");
  const layer = (name) => map.appendChild(svg("g", { id: `map-${name}` }));
  const [ground, femtocells, links, signs] = ["ground", "femtocells", "links", "signs"].map(layer);
  const [marks, houses, labels] = ["users", "stations", "labels"].map(layer);
  map.insertBefore(svg("path", { d: MAST, class: "mast" }), labels);
  byId("map-legend").append(...legend());
  let frame, zones, placed, groundKey, hoveredId;

  function userNear({ clientX, clientY }) {
    const toMap = map.getScreenCTM().inverse();
    const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(toMap);
    let [nearest, reach] = [null, REACH_PX * toMap.a];
    for (const user of zones.users) {
      const gap = Math.hypot(placed.at.get(user)[0] - x, placed.at.get(user)[1] - y);
      if (gap < reach) [nearest, reach] = [user.id, gap];
    }
    return nearest;
  }

  function drawLabels() {
    const labelled = zones.users.filter((user) => choice.roleOf(user) || user.id === hoveredId);
    const hasCrowd = frame.byId.get(choice.id)?.partners.length > MOST_LABELLED;
    const named = []; // where partners have labels already
    const create = () => svg("g", {}, svg("circle"), svg("text"));
    mirror(labels, labelled, create, (label, user) => {
      const [x, y] = placed.at.get(user);
      set(label, { transform: translate([x, y]), "data-role": choice.roleOf(user) });
      const anchor = Math.abs(x) < 150 ? "middle" : x < 0 ? "start" : "end";
      // A pair's labels go to opposite sides, in case the two stand close together.
      const isBelow = y < -RADIUS || (y < RADIUS && y > placed.at.get(frame.byId.get(user.partners[0]))?.[1]);
      set(label.lastChild, { y: isBelow ? 27 : -17, "text-anchor": anchor });
      const isClear = named.every(([atX, atY]) => Math.abs(atX - x) > LABEL_WIDTH || Math.abs(atY - y) > LABEL_HEIGHT);
      const isNamed = user.id === choice.id || user.id === hoveredId || (!hasCrowd && isClear);
      if (isNamed && user.id !== choice.id) named.push([x, y]);
      set(label.firstChild, { r: isNamed || !hasCrowd ? 11 : 7 });
      write(label.lastChild, isNamed ? shortened(user.id, 20) : "");
    });
  }

  function hover(id) {
    if (id === hoveredId) return;
    hoveredId = id;
    map.classList.toggle("pointing", id !== null);
    if (zones) drawLabels();
  }

  function drawUsers() {
    const { at } = placed;
    const size = Math.min(Math.max(Math.sqrt(200 / zones.users.length), 0.45), 1).toFixed(2);
    set(map, { "data-crowded": size < 0.7, "data-choosing": at.has(frame.byId.get(choice.id)) });
    mirror(femtocells, zones.stations, () => svg("circle"), (circle, station) => {
      const r = placed.femtocellRadius.toFixed(0);
      set(circle, { r, transform: translate(at.get(station)), "data-tone": station.band.tone });
    });
    mirror(houses, zones.stations, () => svg("path", { d: HOUSE, class: "house" }), (house, station) => {
      set(house, { transform: translate(at.get(station)) });
    });
    const sharing = sharers(frame, choice.id).filter((pair) => pair.every((user) => at.has(user)));
    mirror(links, sharing, () => svg("path"), (line, pair) => {
      const ends = pair.map((end) => at.get(end).map((value) => value.toFixed(1)));
      const isChosen = pair.some((user) => user.id === choice.id);
      set(line, { d: `M${ends.join("L")}`, "data-tone": pair[0].band.tone, "data-role": isChosen && "chosen" });
    });
    set(links, { "data-many": frame.byId.get(choice.id)?.partners.length > MOST_LABELLED });
    mirror(marks, zones.users, () => svg("path"), (path, user) => {
      const transform = `${translate(at.get(user))} scale(${size})`;
      set(paintMark(path, user), { transform, "data-role": choice.roleOf(user) });
    });
  }

  map.addEventListener("click", (event) => choice.choose(userNear(event)));
  map.addEventListener("pointermove", (event) => hover(userNear(event)));
  map.addEventListener("pointerleave", () => hover(null));
  choice.steerFrom(map, () => zones.users);

  return (next) => {
    if (next !== frame) {
      zones = inferZones(next, next.cell === frame?.cell ? zones : null);
      placed = zones && place(zones, next.cell === frame?.cell ? placed?.zoom : null);
      frame = next;
    }
    for (const id of ["map", "map-legend", "map-hint"]) show(byId(id), zones);
    byId("panels").classList.toggle("no-map", !zones);
    if (!zones) return write(byId("map-notes"), NO_POSITIONS);

    const key = [zones.radiusM, zones.borderM, zones.hasSectors, frame.bands.length, frame.bands[0].size].join();
    if (key !== groundKey) {
      const { under, over } = drawGround(zones, frame.bands);
      ground.replaceChildren(...under);
      signs.replaceChildren(...over);
      groundKey = key;
    }
    drawUsers();
    drawLabels();
    const enlarged = placed.zoom > 1 ? [`Femtocells are drawn ${placed.zoom} times their size.`] : [];
    const crowds = frame.mostOnSubchannel > 2 ? ["Lines are drawn for the chosen user only."] : [];
    write(byId("map-notes"), [...zones.notes, ...enlarged, ...crowds].join(" "));
  };
}
