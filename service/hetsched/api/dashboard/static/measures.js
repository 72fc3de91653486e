// What the charts show. One with `isUsed` appears only in a cell that has something to put in it.
//
// `value` and `reference.value` read a point: an epoch's summary, or with `isTallied`, a point of delivery.js.

import { bytes, count, decibels, duration, percent, rate, whole } from "./words.js";

const fromZero = (_, high) => [0, high];
// A floor on the range keeps a change of a hair's breadth from filling the chart.
const closeUp = (low, high) => (high - low < 0.01 * high ? [0.995 * low, 1.005 * high] : [low, high]);

function meanOffset({ users, uses }) {
  const meanDb = users.reduce((sum, user) => sum + user.offsetDb, 0) / users.length;
  return uses.offsets ? `mean offset ${decibels(meanDb, "dB")}` : "";
}

function ofPromise({ deliveredBps, promisedBps }, { totals }) {
  if (promisedBps && deliveredBps !== null) return `${percent(deliveredBps / promisedBps)} of promised`;
  const { deliveries, reporters } = totals;
  return deliveries.size < reporters ? `by ${whole(deliveries.size)} of ${count(reporters, "reporter")}` : "";
}

export const MEASURES = [
  {
    id: "sum-rate",
    title: "Sum rate",
    value: (summary) => summary.sum_rate_bps,
    reference: { name: "useful", value: (summary, frame) => (frame.uses.demands ? summary.useful_rate_bps : null) },
    format: rate,
    aside: (summary) => (summary.proven_optimal ? "proven optimal" : ""),
    range: closeUp,
  },
  {
    id: "delivered",
    title: "Delivered",
    isUsed: ({ totals }) => totals.deliveries.size,
    isTallied: true,
    value: (point) => point.deliveredBps,
    reference: { name: "promised", value: (point) => point.promisedBps },
    format: rate,
    aside: ofPromise,
    range: closeUp,
  },
  {
    id: "block-errors",
    title: "Block errors",
    isUsed: ({ totals }) => totals.blocks.size,
    isTallied: true,
    value: (point) => point.bler,
    reference: { name: "target", value: (point) => point.targetBler },
    format: percent,
    aside: (_, frame) => meanOffset(frame),
    range: (_, high) => [0, Math.min(1.2 * high, 1)],
  },
  {
    id: "served",
    title: "Users served",
    value: (summary) => summary.served_users,
    format: whole,
    aside: (summary) => `${whole(summary.silent_users)} silent`,
    range: (low, high) => (low === high ? [Math.max(low - 1, 0), high + 1] : [low, high]),
  },
  {
    id: "offered",
    title: "Offered",
    isUsed: ({ totals }) => totals.hasTraffic,
    isTallied: true,
    value: (point) => point.offeredBps,
    reference: { name: "dropped", value: (point) => point.droppedBps },
    format: rate,
    aside: ({ offeredBps, droppedBps }) => (offeredBps ? `${percent(droppedBps / offeredBps)} dropped` : ""),
    range: fromZero,
  },
  {
    id: "queued",
    title: "Queued",
    isUsed: ({ uses }) => uses.buffers,
    isTallied: true,
    value: (point) => point.queuedBytes,
    format: bytes,
    aside: (_, { users }) => `at ${count(users.filter((user) => user.bufferBytes > 0).length, "user")}`,
    range: fromZero,
  },
  {
    id: "delay",
    title: "Median delay",
    isUsed: ({ totals }) => totals.hasTraffic,
    isTallied: true,
    value: (point) => point.medianMs,
    reference: { name: "95th percentile", value: (point) => point.tailMs },
    format: duration,
    aside: ({ inBudget }) => (inBudget == null ? "" : `${percent(inBudget)} in budget`),
    range: fromZero,
  },
  {
    id: "solve-time",
    title: "Solve time",
    value: (summary) => summary.solve_ms,
    format: duration,
    aside: (_, frame) => frame.algorithm,
    range: fromZero,
  },
];
