// The runs that are going on, in figures that can be read from across the bench.

import { address } from "./addresses.js";
import { duration, el, keepOneEach, number, update, verdictBadge } from "./common.js";
import { follow } from "./feed.js";
import { sketch } from "./sketch.js";

const NEAR_LIMIT = 0.9;
const SHORTEST_CHART_S = 30;

export function show(root) {
  const idle = el("div");
  const boards = new Map();
  root.append(idle);
  return follow((news) => {
    keepOneEach(boards, new Map(news.runs.map((run) => [run.id, run])), () => newBoard(root));
    for (const run of news.runs) boards.get(run.id).draw(run, news);
    update(idle, !news.runs.length && news.heardAt && waiting(news));
  });
}

function waiting({ last, lost }) {
  return el(
    "div",
    { class: "waiting" },
    last &&
      el(
        "section",
        { class: "panel" },
        el("h2", null, "Last run"),
        el("h1", null, last.title, " ", verdictBadge(last.verdict)),
        last.abort_reason && el("p", null, last.abort_reason),
        el("p", null, el("a", { class: "button primary", href: address("run", last.id) }, "Open this run")),
      ),
    el(
      "section",
      { class: "panel" },
      el("h1", null, lost ? "Waiting for the console" : "Waiting for a run"),
      el("p", { class: "dim" }, "Start one in any terminal, with the same results folder, and it shows here."),
      el("p", null, el("code", null, "labauto replay TRACE --bench bench.toml")),
      el("p", null, el("a", { href: "#/try" }, "Or replay a log on the simulated bench")),
    ),
  );
}

/** Its parts are updated one by one, so that links keep their focus and lists their place. */
function newBoard(root) {
  const panel = (name, more) => el("section", { class: `panel ${name}`, ...more });
  const [warning, heading, progress, tiles] = ["warning", "heading", "progress", "tiles"].map((name) => el("div", { class: name }));
  const [chart, margins, readings] = ["power", "margins", "readings"].map((name) => panel(name));
  const events = panel("events", { tabindex: 0, "aria-label": "Events" });
  const data = el("div", { class: "data" }, tiles, chart, margins, readings, events);
  const node = root.appendChild(el("article", { class: "board" }, warning, el("div", { class: "top" }, heading, progress), data));

  function draw(run, { lost, heardAt }) {
    const { status } = run;
    const stale = lost || run.stale;
    const age_s = (run.age_s ?? NaN) + (Date.now() - heardAt) / 1000;
    const since = Number.isFinite(age_s) ? `These figures are ${duration(age_s)} old.` : "The run reports nothing.";
    node.classList.toggle("stale", stale);
    update(warning, stale && el("p", null, el("strong", null, "Not live. "), since));
    update(heading, el("h1", null, status?.title ?? run.id), status && el("p", { class: "dim" }, whereabouts(status)));
    update(events, el("h2", null, "Events"), eventList(run.events));
    if (!status) return;
    update(progress, progressOf(status));
    update(tiles, tilesOf(status));
    update(chart, powerChart(status));
    update(margins, marginTable(status.margins ?? []));
    update(readings, readingList(status));
  }
  return { node, draw };
}

function whereabouts({ step, serial, elapsed_s }) {
  const parts = [step && `Step ${step.number} of ${step.of}: ${step.name}`, serial && `Unit ${serial}`];
  return [...parts, elapsed_s != null && `${duration(elapsed_s)} so far`].filter(Boolean).join(" · ");
}

function bar(share, tone) {
  const width = 100 * Math.min(Math.max(share || 0, 0), 1);
  return el("span", { class: `bar ${tone}`, "aria-hidden": "true" }, el("span", { style: `width:${width.toFixed(1)}%` }));
}

function progressOf({ phase, done_s, total_s, question }) {
  if (question) return el("p", null, "waiting for an answer");
  const left = total_s > done_s && el("strong", null, `${duration(total_s - done_s)} left`);
  return [el("p", null, el("span", null, phase), left), left && bar(done_s / total_s, "")];
}

function tile(name, label, value, decimals, unit, ...below) {
  const known = Number.isFinite(value);
  const digits = known ? value.toFixed(decimals).replace(/^-(?=[0.]+$)/, "") : "–";
  const figure = el("p", { class: "figure" }, digits, " ", el("small", null, known ? unit : "no reading"));
  return el("section", { class: `panel tile ${name}`, "aria-label": label }, el("h2", null, label), figure, below);
}

function tilesOf(status) {
  const { ramp, peak_ramp, ramp_limit, rated_w } = status;
  // The last reading of a silent instrument is no reading.
  const heard = (role, value) => (linksOf(status).some((link) => link.role === role && link.silent_s) ? null : value);
  const powerTile = (name, label, watts) =>
    tile(name, label, watts == null ? null : watts / 1000, 2, "kW", bar(watts / rated_w, name), el("p", null, `rated ${number(rated_w / 1000)} kW`));
  const over = Math.max(ramp, peak_ramp) > ramp_limit;
  const peak = peak_ramp == null ? "" : `peak ${peak_ramp.toFixed(3)}, `;
  const rampNote = el("p", { class: over && "over" }, over && "▲ over: ", `${peak}limit ${ramp_limit}`);
  const soc = heard("bms", status.soc_percent);
  return [
    powerTile("grid", "Grid power", heard("supply", status.grid_w.at(-1))),
    powerTile("rack", "Rack power", heard("load", status.rack_w.at(-1))),
    tile("ramp", "Grid ramp", heard("supply", ramp), 3, "p.u./s", bar(ramp / ramp_limit, ramp > ramp_limit ? "over" : "within"), rampNote),
    tile("battery", "State of charge", soc, 2, "%", bar(soc / 100, "battery")),
  ];
}

function powerChart({ rack_w, grid_w, rated_w }) {
  const line = (name, power_w) => ({ name, power_w, time_s: power_w.map((_, i) => i + 1 - power_w.length) });
  const from_s = -Math.max(rack_w.length - 1, grid_w.length - 1, SHORTEST_CHART_S);
  const key = (name, text) => el("span", { class: `key ${name}` }, text);
  return [
    el("h2", null, "Power", key("grid", "Grid"), key("rack", "Rack")),
    sketch("Grid and rack power up to now", [line("rack", rack_w), line("grid", grid_w)], { from_s, to_s: 0, top_w: rated_w }),
  ];
}

function marginTable(margins) {
  const row = ({ name, value, limit, unit, share }) => {
    const [tone, sign] = share >= 1 ? ["over", "▲ "] : share >= NEAR_LIMIT ? ["near", "△ "] : ["within", ""];
    const figures = [value == null ? "no reading" : `${number(value)} ${unit}`, `${number(limit)} ${unit}`];
    return el(
      "tr",
      null,
      el("th", { scope: "row", class: sign && tone }, sign, name),
      figures.map((text) => el("td", null, text)),
      el("td", null, bar(share, tone), share == null ? "–" : `${Math.round(100 * share)} %`),
    );
  };
  const head = el("tr", null, ["Interlock", "Now", "Trips at", "Used"].map((text) => el("th", { scope: "col" }, text)));
  return margins.length ? el("table", null, head, margins.map(row)) : [el("h2", null, "Interlocks"), el("p", { class: "dim" }, "No readings.")];
}

const linksOf = ({ links }) => links.map(([role, latency_s, failures, silent_s]) => ({ role, latency_s, failures, silent_s }));

function readingList(status) {
  const item = (name, text, note, bad) =>
    el("div", null, el("dt", null, name), el("dd", { class: bad && "over" }, text), note && el("dd", { class: "dim" }, note));
  const channels = (status.channels ?? []).map(({ name, value, unit, min, max }) => {
    const limits = [min != null && `min ${number(min)}`, max != null && `max ${number(max)}`].filter(Boolean).join(", ");
    return item(name, value == null ? "no reading" : `${number(value, 5)} ${unit}`, limits, value == null);
  });
  const links = linksOf(status).map(({ role, latency_s, failures, silent_s }) =>
    item(role, silent_s ? `silent for ${duration(silent_s)}` : `${(latency_s * 1000).toFixed(1)} ms`, failures > 0 && `${failures} failed`, silent_s > 0),
  );
  return [
    channels.length > 0 && [el("h2", null, "Channels"), el("dl", { class: "channels" }, channels)],
    el("h2", null, "Instruments answer in"),
    links.length ? el("dl", null, links) : el("p", { class: "dim" }, "None is being read."),
  ];
}

function eventList(events) {
  const item = ({ time_s, kind, message }) =>
    el("li", { "data-kind": kind }, el("span", { class: "dim" }, duration(time_s)), el("b", null, kind), el("span", null, message));
  return el("ol", null, events.map(item).reverse());
}
