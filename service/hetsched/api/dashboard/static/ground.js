// What lies under the users on the map: zones, sectors in the colours of their sub-bands, and a scale.

import { svg } from "./dom.js";
import { femtoBand } from "./frame.js";
import { distance } from "./words.js";

export const RADIUS = 262; // of the cell, in the map's own units
const MOST_BADGES = 16;
const MOST_SECTORS = 120;

const polar = (radius, angleRad) => [radius * Math.cos(angleRad), -radius * Math.sin(angleRad)];

function wedge(inner, outer, fromRad, toRad, band) {
  const d = `M${polar(inner, fromRad)}L${polar(outer, fromRad)}A${outer},${outer} 0 0 0 ${polar(outer, toRad)}
    L${polar(inner, toRad)}A${inner},${inner} 0 0 1 ${polar(inner, fromRad)}z`;
  return svg("path", { d, class: "wedge", "data-tone": band.tone });
}

function badge(radius, angleRad, band) {
  const place = { class: "map-badge", transform: `translate(${polar(radius, angleRad)})`, "data-tone": band.tone };
  return svg("g", place, svg("circle", { r: 10 }), svg("text", {}, band.badge));
}

function scaleBar(radiusM) {
  const decade = 10 ** Math.floor(Math.log10(radiusM / 3));
  const lengthM = decade * [5, 2, 1].find((factor) => factor * decade <= radiusM / 2.99);
  const d = `M-290 276v5h${(lengthM / radiusM) * RADIUS}v-5`;
  return svg("g", { class: "scale" }, svg("path", { d }), svg("text", { x: -290, y: 269 }, distance(lengthM)));
}

/** The elements that go under the femtocells, and those that go over them. */
export function drawGround({ radiusM, borderM, hasSectors }, bands) {
  const sectors = bands.length - 1;
  const border = borderM === null ? null : Math.min(borderM / radiusM, 1) * RADIUS;
  const [wedges, spokes, over] = [[], [], [scaleBar(radiusM)]];
  for (let index = 0; hasSectors && sectors <= MOST_SECTORS && index < sectors; index += 1) {
    const [fromRad, middleRad, toRad] = [0, 0.5, 1].map((part) => (2 * Math.PI * (index + part)) / sectors);
    spokes.push(svg("path", { d: `M0 0L${polar(RADIUS, fromRad)}`, class: "spoke" }));
    if (border === null || !bands[index].size) continue;
    const rings = [[0, border, bands[index], border - 15]];
    if (border < RADIUS) rings.push([border, RADIUS, femtoBand(bands, index + 1), RADIUS + 15]);
    for (const [inner, outer, band, badgeRadius] of rings) {
      wedges.push(wedge(inner, outer, fromRad, toRad, band));
      if (sectors <= MOST_BADGES) over.push(badge(badgeRadius, middleRad, band));
    }
  }
  if (border !== null && border < RADIUS) {
    over.push(svg("circle", { r: border, class: "border" }));
    for (const [text, radius] of [["centre zone", border - 7], ["edge zone", RADIUS - 7]]) {
      // Along the foot of each ring, to one side of any badge.
      const [x, y] = polar(radius, -1.22);
      over.push(svg("text", { class: "zone-name", transform: `translate(${x} ${y}) rotate(-20)` }, text));
    }
  }
  return { under: [svg("circle", { r: RADIUS, class: "disc" }), ...wedges, ...spokes], over };
}
