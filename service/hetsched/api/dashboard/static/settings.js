// The controls that change how a cell, or an opened file, is scheduled.

import { byId, offer, show, write } from "./dom.js";
import { count, either } from "./words.js";

const OWN = "own";
const isOwn = (table) => Array.isArray(table);

/** `change(noun, label, edit)` applies `edit` to the settings in force. `notify` tells the user of a side effect. */
export function createSettings(feed, change, notify) {
  const ownTables = new Map(); // by cell or file, so that trying a named table does not lose the user's own
  const source = () => feed.view.file?.source ?? feed.view.name;
  const objectivesOf = (name) => feed.view.algorithms.find((one) => one.name === name)?.objectives ?? [];

  function setAlgorithm({ policy }, name) {
    policy.algorithm = name;
    if (policy.objective === "sum_rate" || objectivesOf(name).includes(policy.objective)) return;
    policy.objective = "sum_rate";
    notify(`The objective goes back to sum rate, the only one that ${name} has.`);
  }

  function setTable({ cell }, value, from) {
    if (isOwn(cell.mcs_table)) ownTables.set(from, cell.mcs_table);
    cell.mcs_table = value === OWN ? ownTables.get(from) : value || null;
  }

  // `read` gives the default of a field that the service leaves out. `label` names a value, on charts and when folded.
  const controls = [
    { id: "algorithm", noun: "algorithm", read: ({ policy }) => policy.algorithm, edit: setAlgorithm },
    {
      id: "objective",
      noun: "objective",
      read: ({ policy }) => policy.objective,
      edit: ({ policy }, value) => (policy.objective = value),
    },
    {
      id: "fairness",
      noun: "fairness",
      isLive: true,
      read: (settings) => settings.fairness,
      edit: (settings, value) => (settings.fairness = value),
      label: (value) => `fairness: ${value}`,
    },
    {
      id: "mcs-table",
      noun: "MCS table",
      read: ({ cell }) => (isOwn(cell.mcs_table) ? OWN : (cell.mcs_table ?? "")),
      edit: setTable,
      label: (value) => (value === OWN ? "own MCS table" : value || "Shannon"),
      off: "",
    },
    {
      id: "link-adaptation",
      noun: "link adaptation",
      isLive: true,
      read: (settings) => settings.link_adaptation,
      edit: (settings, value) => (settings.link_adaptation = value),
      label: (value) => (value === "none" ? "no outer loop" : "outer loop"),
      off: "none",
    },
    {
      id: "most-subchannels",
      noun: "number of SCHs a user",
      read: ({ policy }) => String(policy.max_subchannels_per_user),
      edit: ({ policy }, value) => (policy.max_subchannels_per_user = Number(value)),
      label: (value) => `${count(Number(value), "SCH")} a user`,
      off: "1",
    },
    {
      id: "most-underlay",
      noun: "number of underlay users an SCH",
      read: ({ policy }) => String(policy.max_underlay_per_subchannel ?? 1),
      edit: ({ policy }, value) => (policy.max_underlay_per_subchannel = Number(value)),
      label: (value) => `${count(Number(value), "underlay user")} an SCH`,
      off: "1",
    },
    {
      id: "contiguous",
      noun: "shape of grants",
      read: ({ policy }) => String(policy.contiguous ?? false),
      edit: ({ policy }, value) => (policy.contiguous = value === "true"),
      label: (value) => (value === "true" ? "contiguous" : "any SCHs"),
      off: "false",
    },
  ];

  for (const { id, noun, edit, label = (value) => value } of controls) {
    const input = byId(id);
    input.addEventListener("change", () => {
      if (!input.reportValidity()) return;
      const [{ value }, from] = [input, source()];
      offer(input, undefined); // whatever comes of it is news
      change(noun, label(value), (settings) => edit(settings, value, from));
    });
  }

  return ({ status, file, algorithms }) => {
    const settings = file?.snapshot ?? status;
    const names = algorithms.map((one) => one.name);
    const offered = controls.filter(({ isLive }) => !(file && isLive));
    for (const control of controls) show(byId(control.id).parentElement, offered.includes(control));
    show(byId("own-table"), isOwn(settings.cell.mcs_table) || ownTables.has(source()));
    for (const { id, read } of offered) offer(byId(id), read(settings), id === "algorithm" ? names : undefined);
    const inUse = offered.filter(({ read, off }) => off !== undefined && read(settings) !== off);
    write(byId("more-in-use"), inUse.map(({ read, label }) => label(read(settings))).join(" · "));

    const { algorithm } = settings.policy;
    const able = algorithms.filter((one) => one.objectives.includes("most_served")).map((one) => one.name);
    byId("objective").options[1].toggleAttribute("disabled", !able.includes(algorithm));
    const description = algorithms.find((one) => one.name === algorithm)?.description ?? "";
    const lack = able.includes(algorithm) ? "" : ` “Most served” needs ${either(able)}.`;
    write(byId("policy-hint"), description + lack);
  };
}
