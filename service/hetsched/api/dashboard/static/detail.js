// The chosen user: its partner, its power and its rate against its minimum, or why it is silent.

import { byId, set, show, write } from "./dom.js";
import { icon, paintMark } from "./glyphs.js";
import { count, decibels, KINDS, rate, runs } from "./words.js";

function story({ mode, reason, band, subchannels }) {
  const held = `SCH ${runs(subchannels)}${band ? ` of ${band.name}` : ""}`;
  if (mode === "shared") return `Shares ${held} with`;
  if (mode === "dedicated") return `Has ${held} to itself.`;
  if (band?.size === 0) return `Silent: ${band.name} has no SCHs.`;
  if (reason === "min_rate_unreachable") return "Silent: it cannot reach its minimum rate, even alone on an SCH.";
  const load = band ? ` There are ${count(band.users, "user")} for ${count(band.size, "SCH")} in ${band.name}.` : "";
  return `Silent: it could reach its minimum rate alone, but was given no SCH.${load}`;
}

function sinrOf({ assignments }) {
  const all = assignments.map((one) => one.sinr_db);
  const [low, high] = [Math.min(...all), Math.max(...all)].map((db) => decibels(db, "dB"));
  return low === high ? low : `${low} to ${high}`;
}

function drawFacts(user) {
  const isSilent = user.mode === "silent";
  write(byId("detail-power"), isSilent ? "off" : decibels(user.powerDbm, "dBm"));
  write(byId("detail-sinr"), isSilent ? "–" : sinrOf(user));
  write(byId("detail-weight"), user.weight?.toExponential(2).replace(/\.?0*e/, "e").replace("e+0", "") ?? "–");
  write(byId("detail-rate"), rate(user.rateBps));
  const minimumBps = user.minRateBps;
  write(byId("detail-minimum"), minimumBps === undefined ? "" : `(minimum ${rate(minimumBps)})`);
  const fullBps = Math.max(user.rateBps, minimumBps ?? 0) || 1;
  const [bar, tick] = set(byId("gauge"), { "data-tone": user.band?.tone ?? "edge" }).children;
  bar.style.width = `${(100 * user.rateBps) / fullBps}%`;
  tick.style.left = `${(100 * (minimumBps ?? 0)) / fullBps}%`;
}

export function createDetail(choice) {
  const [panel, partner] = [byId("detail"), byId("detail-partner")];
  const glyph = byId("detail-glyph").appendChild(icon());
  let user, spokenId;
  partner.addEventListener("click", () => choice.choose(user.partner));
  byId("detail-close").addEventListener("click", () => choice.choose(null));

  return (frame) => {
    const isShown = frame && choice.id !== null;
    user = frame?.byId.get(choice.id);
    // The focus must not be lost with a button that goes away.
    if (!isShown && panel.contains(document.activeElement)) byId("grants").focus({ preventScroll: true });
    else if (!user?.partner && document.activeElement === partner) byId("detail-close").focus();
    show(panel, isShown);
    if (isShown) {
      write(set(byId("detail-id"), { "data-long": choice.id.length > 32 }), choice.id);
      write(byId("detail-kind"), user ? `${KINDS[user.kind].long}, reported by ${user.reporter}` : "");
      write(byId("detail-mode"), user ? story(user) : "Not in this epoch.");
      write(partner.firstChild, user?.partner ?? "");
      show(partner, user?.partner);
      for (const part of [glyph, byId("detail-facts")]) show(part, user);
      if (user) {
        paintMark(glyph.firstChild, user);
        drawFacts(user);
      }
    }
    // A screen reader hears of each new choice, and not of each epoch.
    if (choice.id !== spokenId) write(byId("spoken"), isShown ? panel.innerText.replace("×", "") : "");
    spokenId = choice.id;
  };
}
