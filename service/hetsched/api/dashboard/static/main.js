// Joins the feed to the panels.

import { Choice } from "./choice.js";
import { createControls } from "./controls.js";
import { createDetail } from "./detail.js";
import { byId, show } from "./dom.js";
import { Feed } from "./feed.js";
import { createGrants } from "./grants.js";
import { createMap } from "./map.js";
import { createReporters } from "./reporters.js";
import { drawSituation } from "./situation.js";
import { createSpectrum } from "./spectrum.js";
import { createTrends } from "./trends.js";

const feed = new Feed(draw);
const choice = new Choice(draw);
const drawControls = createControls(feed);
const epochPanels = [createMap(choice), createSpectrum(choice), createGrants(choice)];
const drawTrends = createTrends();
const drawReporters = createReporters();
const drawDetail = createDetail(choice);
let drawn = {};

function draw() {
  const { view } = feed;
  const { frame, status } = view;
  const source = view.file?.source ?? view.name;
  if (source !== drawn.source) choice.id = null;
  drawSituation(view);
  drawControls(view);
  for (const panel of document.querySelectorAll(".of-epoch")) show(panel, frame);
  show(byId("reporters-panel"), status && (frame || status.reporters.length));

  if (frame && (frame !== drawn.frame || choice.id !== drawn.chosenId)) {
    for (const drawPanel of epochPanels) drawPanel(frame);
  }
  if (frame && frame !== drawn.frame) drawTrends(view);
  if (status) drawReporters(status, frame?.byId.get(choice.id)?.reporter);
  drawDetail(frame);
  drawn = { source, frame, chosenId: choice.id };
}

const followAddress = () => feed.choose(new URLSearchParams(location.hash.slice(1)).get("cell"));
window.addEventListener("hashchange", followAddress);
followAddress();
