// One run: its verdict, checks, measurements and events. timeline.js has its charts.
import { address, runPath } from "./addresses.js";
import { api, duration, el, number, problem, verdictBadge } from "./common.js";
import { quantity, simulatedTag, table, when } from "./stored.js";
import { timeline } from "./timeline.js";

const trendLink = (name) => el("a", { class: "to-trend", href: address("trend", name), "aria-label": `Trend of ${name}` }, "Trend");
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

function checkItem(check, charts) {
  const leads = charts && check.run_time_s != null;
  const name = leads
    ? el("button", { type: "button", class: "moment", title: "Go to its worst moment", onclick: () => charts.goTo(check) }, check.name)
    : el("span", {}, check.name);
  const figures = [`${check.measured} ${check.unit} `, el("span", { class: "dim allowed" }, `(${check.allowed})`)];
  return el("li", {},
    name,
    verdictBadge(check.verdict),
    check.value != null && [el("span", {}, figures), trendLink(check.name)],
    check.reason ? el("div", { class: "dim aside" }, check.reason) : null,
  );
}

export function show(root, { id, query }) {
  const page = el("div", { class: "study" }, el("p", { class: "nothing" }, "Reading the run…"));
  let charts;
  root.replaceChildren(page);

  function fill(run) {
    if (!page.isConnected) return;
    const { checks, warnings, events, panels } = run;
    const measurements = Object.entries(run.measurements).map(([name, each]) =>
      el("li", {}, el("span", {}, name), trendLink(name), el("span", {}, quantity(each))));
    const eventRows = events.map(({ message, kind, time_s }) => [message, kind, `${number(time_s, 6)} s`]);
    charts = panels.length ? timeline(run, query) : null;
    const side = [
      checks.length && sheet("Checks", el("ul", { class: "findings" }, checks.map((check) => checkItem(check, charts)))),
      measurements.length && sheet("Measurements", el("ul", { class: "findings" }, measurements)),
      warnings.length && sheet("Warnings", sentences(warnings)),
    ].filter(Boolean);
    page.replaceChildren(
      ...heading(run),
      el("div", { class: "run-body" }, side.length > 0 && el("div", { class: "study" }, side), charts?.node),
      events.length ? folded(`Events (${events.length})`, table(["Event", "Kind", "Time"], eventRows)) : "",
    );
    charts?.start();
  }

  api(runPath(id)).then(fill).catch((error) => {
    page.replaceChildren(el("h1", {}, id), problem(error.message), el("a", { href: "#/runs" }, "Show all runs"));
  });
  return () => charts?.close();
}
