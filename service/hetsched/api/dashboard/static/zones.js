// Infers a cell's zones from where its users stand: a snapshot has no radii and no angles.

import { count } from "./words.js";

const TURN_RAD = 2 * Math.PI;
const SLACK_RAD = 0.02; // for rounded positions
const STRAY_SHARE = 0.1; // past this, the positions follow some other convention

const radiiOf = (things) => things.map(({ point }) => Math.hypot(...point));

/** The radio model's convention: sector 1 starts at the +x axis, and the rest follow counter-clockwise. */
function standsInSector({ point: [x, y], sector }, sectors) {
  const widthRad = TURN_RAD / sectors;
  const offRad = Math.atan2(y, x) - (sector - 0.5) * widthRad;
  return Math.hypot(x, y) < 1 || Math.acos(Math.cos(offRad)) <= widthRad / 2 + SLACK_RAD;
}

function findBorder(users, stations, radiusM, lastM, notes) {
  const ofKind = (kind) => users.filter((user) => user.kind === kind);
  const centerM = radiiOf(ofKind("cmu"));
  const lowM = Math.max(0, ...centerM);
  const edgeM = radiiOf(ofKind("emu"));
  if (edgeM.some((m) => m < lowM)) {
    notes.push("No zones are drawn: some edge users are nearer to the MBS than centre users.");
    return null;
  }
  // FBSs and device pairs declare no zone, so they narrow the gap only where they agree with it.
  edgeM.push(...radiiOf([...stations, ...ofKind("d2d")]).filter((m) => m > lowM));
  if (!edgeM.length) return centerM.length ? radiusM : null;
  const highM = Math.min(...edgeM);
  if (lastM >= lowM && lastM <= highM && lastM > 0) return lastM;
  return centerM.length ? (lowM + highM) / 2 : 0.95 * highM;
}

function checkSectors(witnesses, sectors, notes) {
  const strays = witnesses.filter((one) => !standsInSector(one, sectors)).length;
  if (strays > STRAY_SHARE * witnesses.length) {
    notes.push("No sectors are drawn: the positions do not run counter-clockwise from sector 1 at the +x axis.");
    return false;
  }
  if (strays) notes.push(`Outside the sector reported: ${count(strays, "position")}.`);
  return witnesses.length > 0;
}

/**
 * Null if nothing has a position. What `last` drew is kept while it still fits, so that the map holds still.
 * `borderM` is null, and `hasSectors` false, where the positions do not bear them out.
 */
export function inferZones(frame, last) {
  const [users, stations] = [frame.users, frame.stations].map((all) => all.filter((one) => one.point));
  if (!users.length && !stations.length) return null;
  const notes = [];
  if (users.length < frame.users.length) {
    notes.push(`Not shown, for lack of a position: ${count(frame.users.length - users.length, "user")}.`);
  }
  const farthestM = Math.max(1, ...radiiOf([...users, ...stations]));
  const radiusM = farthestM <= last?.radiusM && farthestM > 0.8 * last.radiusM ? last.radiusM : 1.02 * farthestM;
  const borderM = findBorder(users, stations, radiusM, last?.borderM, notes);
  const witnesses = [...users.filter((user) => user.sector), ...stations];
  const hasSectors = checkSectors(witnesses, frame.bands.length - 1, notes);
  if (borderM !== null) notes.push("Zones are inferred from positions.");
  return { radiusM, borderM, hasSectors, users, stations, notes };
}
