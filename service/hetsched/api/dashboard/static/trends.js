// Sum rate, users served and solve time over recent epochs.

import { byId, html, mirror, set, svg, write } from "./dom.js";
import { duration, rate, whole } from "./words.js";

const [WIDTH, HEIGHT] = [1000, 100];

const TRENDS = [
  {
    id: "sum-rate",
    title: "Sum rate",
    field: "sum_rate_bps",
    format: rate,
    aside: (summary) => (summary.proven_optimal ? "proven optimal" : ""),
    // A floor on the range keeps a change of a hair's breadth from filling the chart.
    range: (low, high) => (high - low < 0.01 * high ? [0.995 * low, 1.005 * high] : [low, high]),
  },
  {
    id: "served",
    title: "Users served",
    field: "served_users",
    format: whole,
    aside: (summary) => `${whole(summary.silent_users)} silent`,
    range: (low, high) => (low === high ? [Math.max(low - 1, 0), high + 1] : [low, high]),
  },
  { id: "solve-time", title: "Solve time", field: "solve_ms", format: duration, range: (_, high) => [0, high] },
];

function createTrend({ id, title, field, format, aside, range }) {
  const [value, top, bottom] = [html("strong"), html("span"), html("span")];
  const [remark, span, latestChange] = ["", "span", "latest-change"].map((name) => {
    return html("span", { class: `note ${name}` });
  });
  const [line, cursor, changes] = [svg("path", { class: "line" }), svg("path", { class: "cursor" }), html("div")];
  const box = { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none", role: "img" };
  const chart = svg("svg", box, line, cursor);
  const plot = html("div", { class: "plot" }, chart, changes);
  byId("trends").append(
    html(
      "div",
      { class: "card trend", id },
      html("div", { class: "heading" }, html("h2", {}, title), remark),
      value,
      html("div", { class: "chart" }, plot, html("div", { class: "axis note" }, top, bottom)),
      html("div", { class: "heading" }, span, latestChange),
    ),
  );
  const tick = (number) => format(number).replace("bit/s", "");
  let view;
  let pointed = null; // the pointer's place across the plot, from 0 to 1

  function draw() {
    const { frame, history, marks } = view;
    const values = history.map(({ summary }) => summary[field]);
    const [least, most] = [Math.min(...values), Math.max(...values)];
    const [low, high] = range(least, most);
    const [first, last] = [history[0].epoch, history.at(-1).epoch];
    const x = (epoch) => (last > first ? (epoch - first) / (last - first) : 1);
    const point = (index) => {
      const height = (values[index] - low) / (high - low || 1);
      return `${(x(history[index].epoch) * WIDTH).toFixed(1)} ${((1 - height) * HEIGHT).toFixed(1)}`;
    };
    const dot = (index) => `M${point(index)}h0`;
    // Epochs that were pruned unseen leave a gap in the line.
    const pen = ({ epoch }, index) => (history[index - 1]?.epoch === epoch - 1 ? `L${point(index)}` : dot(index));
    set(line, { d: history.map(pen).join("") });

    const index = history.findLastIndex(({ epoch }) => epoch <= Math.round(first + (pointed ?? 1) * (last - first)));
    const shown = history[index];
    set(cursor, { d: dot(index) });
    write(value, format(shown.summary[field]));
    write(remark, pointed === null ? (aside?.(shown.summary) ?? frame.algorithm) : `in epoch ${whole(shown.epoch)}`);
    write(top, tick(high));
    write(bottom, tick(low));
    write(span, last > first ? `epochs ${whole(first)} to ${whole(last)}` : `epoch ${whole(last)}`);
    set(chart, { "aria-label": `${title}, ${span.textContent}: from ${format(least)} to ${format(most)}` });

    const inView = marks.filter(({ epoch }) => epoch > first && epoch <= last);
    mirror(changes, inView, () => html("i", { class: "change" }), (change, mark) => {
      change.style.left = `${100 * x(mark.epoch)}%`;
    });
    write(latestChange, inView.at(-1)?.label ?? "");
  }

  function pointAt(share) {
    pointed = share;
    draw();
  }
  plot.addEventListener("pointermove", ({ clientX }) => {
    const { left, width } = plot.getBoundingClientRect();
    pointAt(Math.min(Math.max((clientX - left) / width, 0), 1));
  });
  plot.addEventListener("pointerleave", () => pointAt(null));

  return (next) => {
    view = next;
    draw();
  };
}

export function createTrends() {
  const trends = TRENDS.map(createTrend);
  return (view) => trends.forEach((draw) => draw(view));
}
