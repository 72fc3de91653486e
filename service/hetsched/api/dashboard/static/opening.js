// A snapshot file, solved by the service. No cell is read or changed.

import * as api from "./api.js";
import { makeFrame } from "./frame.js";

function viewOf(source, schedule, snapshot, text) {
  const frame = makeFrame({ ...schedule, cell: source, epoch: 0 }, snapshot, text);
  return { file: { source, name: source.name, snapshot }, frame, history: [{ epoch: 0, summary: frame.summary }] };
}

/** The bytes go as they are, and the service says what it read in them: it knows how files get saved. */
export async function openFile(source) {
  const { body: schedule } = await api.schedule(source);
  const { body: snapshot, text } = await api.tidy(source);
  return viewOf(source, schedule, snapshot, text);
}

/** Solves the page's copy again, with its settings as `edit` leaves them. */
export async function editFile({ source, snapshot }, edit) {
  const edited = { ...snapshot, cell: { ...snapshot.cell }, policy: { ...snapshot.policy } };
  edit(edited);
  const text = JSON.stringify(edited);
  return viewOf(source, (await api.schedule(text)).body, edited, text);
}
