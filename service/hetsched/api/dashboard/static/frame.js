// Joins an epoch's grants with its snapshot, into what every panel draws.

import { totalsOf } from "./delivery.js";

const COLOURS = 6;
const DEFAULT_TARGET_BLER = 0.1;

/** The centre sub-bands in order, then the edge band. `tone` picks a colour in the style sheet. */
function makeBands({ sectors, center_subchannels: center, edge_subchannels: edge }) {
  const size = center / sectors;
  const bands = Array.from({ length: sectors }, (_, index) => ({
    badge: String(index + 1),
    name: `sub-band ${index + 1}`,
    tone: String(index % COLOURS),
    first: index * size,
    size,
  }));
  bands.push({ badge: "E", name: "the edge band", tone: "edge", first: center, size: edge });
  return bands.map((band) => ({ ...band, users: 0 }));
}

/** Equation (1) of the paper: a femtocell reuses the sub-band of the opposite sector, counted from 1. */
export const femtoBand = (bands, sector) => bands[(sector - 1 + (bands.length - 1) / 2) % (bands.length - 1)];

// Any finite number may be reported, but a picture's arithmetic must not overflow.
const pointOf = (position) => (position && Math.hypot(...position) < 1e12 ? position : null);

/** `snapshotText` is null if the snapshot is a later epoch's, which may then lack some of the users. */
export function makeFrame(epoch, snapshot, snapshotText) {
  const bands = makeBands(snapshot.cell);
  const stations = [];
  const reported = new Map();
  for (const report of snapshot.reports) {
    let station = null;
    if (report.kind === "femto") {
      const band = femtoBand(bands, report.sector);
      station = { id: report.id, sector: report.sector, band, point: pointOf(report.position_m) };
      stations.push(station);
    }
    for (const user of report.users ?? [report]) {
      const sector = user.zone === "center" ? user.sector : null;
      reported.set(user.id, {
        band: station?.band ?? bands.at(sector ? sector - 1 : -1),
        sector,
        station,
        point: pointOf(user.position_m),
        minRateBps: user.min_rate_bps,
        weight: user.weight,
        demandBps: user.demand_bps,
        bufferBytes: user.buffer_bytes,
        oldestMs: user.oldest_ms,
      });
    }
  }

  const subchannels = Array.from({ length: bands.at(-1).first + bands.at(-1).size }, () => []);
  const users = epoch.grants.map((grant) => {
    const { user: id, reporter, kind, mode, reason, assignments, mcs, rate_bps: rateBps } = grant;
    const user = { id, reporter, kind, mode, reason, assignments, mcs, rateBps, ...reported.get(id) };
    user.offsetDb = grant.sinr_offset_db ?? 0;
    user.subchannels = assignments.map((one) => one.subchannel).sort((a, b) => a - b);
    // An epoch stored by release 0.1 names only its one partner.
    user.partners = [...new Set(assignments.flatMap((one) => one.partners ?? one.partner ?? []))];
    const powerMw = assignments.reduce((sum, one) => sum + 10 ** (one.power_dbm / 10), 0);
    user.powerDbm = assignments.length ? 10 * Math.log10(powerMw) : null;
    if (user.band) user.band.users += 1;
    for (const number of user.subchannels) subchannels[number]?.push(user);
    return user;
  });

  const uses = {
    mcs: snapshot.cell.mcs_table != null,
    offsets: users.some((user) => user.offsetDb !== 0),
    demands: users.some((user) => user.demandBps != null),
    buffers: users.some((user) => user.bufferBytes != null),
    wideGrants: snapshot.policy.max_subchannels_per_user > 1,
  };
  return {
    cell: epoch.cell,
    number: epoch.epoch,
    endsAtMs: epoch.ends_at && Date.parse(epoch.ends_at),
    algorithm: epoch.algorithm,
    summary: epoch.summary,
    warnings: epoch.warnings,
    snapshotText,
    bands,
    stations,
    subchannels, // for each, its users
    mostOnSubchannel: Math.max(...subchannels.map((holders) => holders.length)),
    uses,
    targetBler: snapshot.cell.target_bler ?? DEFAULT_TARGET_BLER,
    totals: totalsOf(snapshot),
    queuedBytes: uses.buffers ? users.reduce((sum, user) => sum + (user.bufferBytes ?? 0), 0) : null,
    users,
    byId: new Map(users.map((user) => [user.id, user])),
  };
}

export const isMacro = (user) => user.kind === "cmu" || user.kind === "emu";
