// The controls: the cell, pause, step, the policy, the token, and saving a snapshot.

import * as api from "./api.js";
import { byId, html, mirror, set, show, write } from "./dom.js";
import { either, sentence } from "./words.js";

const offered = new WeakMap();

/** Touches a list only if there is news, since that would disturb one that is open. */
function offer(select, value, names) {
  const key = JSON.stringify([value, names]);
  if (offered.get(select) === key) return;
  offered.set(select, key);
  if (names) {
    const all = value === null || names.includes(value) ? names : [...names, value];
    mirror(select, all, () => html("option"), (option, name) => write(set(option, { value: name }), name));
  }
  select.value = value;
}

function saveSnapshot({ cell, number, snapshotText }) {
  const href = URL.createObjectURL(new Blob([snapshotText], { type: "application/json" }));
  html("a", { href, download: `${cell}-epoch-${number}.json` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function createControls(feed) {
  const [cell, algorithm, objective, fairness] = ["cell", "algorithm", "objective", "fairness"].map(byId);
  const notify = (text) => write(byId("notice"), text);
  const objectivesOf = (name) => feed.view.algorithms.find((one) => one.name === name)?.objectives ?? [];
  let queue = Promise.resolve();
  let waiting = 0;

  /** One action at a time, so that two quick changes cannot undo each other. */
  function act(failure, action) {
    const { name } = feed.view;
    waiting += 1;
    notify("");
    queue = queue
      .then(() => action(name))
      .catch((error) => notify(sentence(`${failure}: ${error.message}`)))
      .then(() => {
        waiting -= 1;
        draw(feed.view);
      });
  }

  function changeOn(select, edit) {
    select.addEventListener("change", () => {
      const { value } = select;
      const label = select === fairness ? `fairness: ${value}` : value;
      offered.delete(select);
      act(`the ${select.id} was not changed`, async (name) => {
        feed.changed(await api.editCell(name, (status) => edit(status, value)), label);
      });
    });
  }

  changeOn(algorithm, ({ policy }, name) => {
    policy.algorithm = name;
    notify(""); // of an earlier attempt
    if (policy.objective === "sum_rate" || objectivesOf(name).includes(policy.objective)) return;
    policy.objective = "sum_rate";
    notify(`The objective goes back to sum rate, the only one that ${name} has.`);
  });
  changeOn(objective, ({ policy }, value) => (policy.objective = value));
  changeOn(fairness, (status, value) => (status.fairness = value));

  cell.addEventListener("change", () => (location.hash = new URLSearchParams({ cell: cell.value })));
  window.addEventListener("hashchange", () => notify(""));
  byId("pause").addEventListener("click", () => feed.setPaused(!feed.view.isPaused));
  byId("step").addEventListener("click", () => {
    act("the epoch did not run", (name) => api.step(name).then(() => feed.refresh()));
  });
  byId("save").addEventListener("click", () => saveSnapshot(feed.view.frame));

  function useToken(token) {
    api.setToken(token);
    byId("token").value = "";
    feed.refresh();
  }
  byId("forget").addEventListener("click", () => useToken(null));
  byId("token-form").addEventListener("submit", (event) => {
    event.preventDefault();
    useToken(byId("token").value.trim());
  });

  function draw({ cells, name, status, frame, algorithms, isPaused }) {
    show(byId("transport"), cells.length || isPaused);
    offer(cell, name, cells);
    write(byId("pause"), isPaused ? "Resume" : "Pause");
    show(byId("step"), status?.epoch_ms === null);
    show(byId("save"), frame?.snapshotText);
    show(byId("forget"), api.hasToken());
    if (!status || waiting) return;

    const { policy } = status;
    offer(algorithm, policy.algorithm, algorithms.map((one) => one.name));
    offer(objective, policy.objective);
    offer(fairness, status.fairness);
    const able = algorithms.filter((one) => one.objectives.includes("most_served")).map((one) => one.name);
    const isAble = able.includes(policy.algorithm);
    objective.options[1].toggleAttribute("disabled", !isAble);
    const description = algorithms.find((one) => one.name === policy.algorithm)?.description ?? "";
    write(byId("policy-hint"), isAble ? description : `${description} “Most served” needs ${either(able)}.`);
  }
  return draw;
}
