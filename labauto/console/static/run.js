// One run: its verdict, checks, measurements and events. timeline.js has its charts.
import { api, duration, el, number, verdictBadge } from "./common.js";
import { address, problem, simulatedTag, table, when } from "./runs.js";
import { timeline } from "./timeline.js";

export function quantity({ value, uncertainty, unit }) {
  if (value == null) return "";
  return `${number(value, 4)}${uncertainty ? ` ± ${number(uncertainty, 2)}` : ""} ${unit ?? ""}`.trim();
}

const trendLink = (name) => el("a", { href: address("trend", name), "aria-label": `Trend of ${name}` }, "Trend");
const sheet = (title, ...children) => el("section", { class: "panel" }, el("h2", {}, title), ...children);
const folded = (title, body) => el("details", { class: "panel" }, el("summary", {}, title), body);
const sentences = (texts) => el("ul", { class: "sentences" }, ...texts.map((text) => el("li", {}, text)));

function heading(run) {
  const reasons = run.reasons.filter((reason) => reason !== run.problem);
  const unconfirmed = run.not_confirmed_off ?? [];
  const facts = [
    run.serial && el("a", { href: address("runs", "", { serial: run.serial }) }, `Serial ${run.serial}`),
    run.started && el("span", {}, when(run.started)),
    run.duration_s != null && el("span", {}, duration(run.duration_s)),
    run.report && el("a", { href: run.report, target: "_blank", rel: "noreferrer" }, "Report"),
    run.verdict === "running" && el("a", { href: "#/" }, "Watch it live"),
  ];
  return [
    el("div", { class: "title" }, el("h1", {}, run.title || run.id), verdictBadge(run.verdict), simulatedTag(run)),
    el("div", { class: "run-facts" }, ...facts.filter(Boolean)),
    run.problem ? problem(run.problem) : "",
    unconfirmed.length ? problem(`Not confirmed off when the run ended: ${unconfirmed.join(", ")}.`) : "",
    reasons.length ? sentences(reasons) : "",
  ];
}

function checkRow(check, charts) {
  let name = check.name;
  if (charts && check.run_time_s != null) {
    name = el("button", { type: "button", class: "moment", title: "Go to its worst moment" }, check.name);
    name.onclick = () => charts.goTo(check);
  }
  return [
    [name, check.reason ? el("div", { class: "dim aside" }, check.reason) : ""],
    verdictBadge(check.verdict),
    check.value == null ? "" : check.measured,
    check.allowed,
    check.value == null ? "" : trendLink(check.name),
  ];
}

export function show(root, { id, query }) {
  const page = el("div", { class: "study" }, el("p", { class: "nothing" }, "Reading the run…"));
  let charts;
  root.replaceChildren(page);

  function fill(run) {
    if (!page.isConnected) return;
    const { checks, warnings, events, panels } = run;
    const measurements = Object.entries(run.measurements).map(([name, each]) => [name, quantity(each), trendLink(name)]);
    const eventRows = events.map(({ message, kind, time_s }) => [message, kind, `${number(time_s, 6)} s`]);
    charts = panels.length ? timeline(run, query) : null;
    const parts = [
      checks.length && sheet("Checks", table(["Check", "Verdict", "Value", "Allowed", ""], checks.map((check) => checkRow(check, charts)))),
      warnings.length && sheet("Warnings", sentences(warnings)),
      charts?.node,
      measurements.length && sheet("Measurements", table(["Measurement", "Value", ""], measurements)),
      events.length && folded(`Events (${events.length})`, table(["Event", "Kind", "Time"], eventRows)),
    ];
    page.replaceChildren(...heading(run), ...parts.filter(Boolean));
    charts?.start();
  }

  api(`api/runs/${encodeURIComponent(id)}`).then(fill).catch((error) => {
    page.replaceChildren(el("h1", {}, id), problem(error.message), el("a", { href: "#/runs" }, "Show all runs"));
  });
  return () => charts?.close();
}
