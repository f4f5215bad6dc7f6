// The list of runs, and the pieces that the views of one run and of a trend share with it.
import { api, duration, el, setQuery, verdictBadge } from "./common.js";

const FILTERS = ["verdict", "plan", "serial", "from", "to"];
const VERDICTS = ["pass", "fail", "inconclusive", "aborted", "running", "damaged"];
const PAGE = 100;

const filled = (values) => Object.fromEntries(Object.entries(values).filter(([, value]) => (value ?? "") !== ""));
export const search = (values) => new URLSearchParams(filled(values)).toString();
export const address = (view, id, values = {}) =>
  `#/${view}${id ? `/${encodeURIComponent(id)}` : ""}${search(values) && "?"}${search(values)}`;
export const filtersIn = (query) => filled(Object.fromEntries(FILTERS.map((name) => [name, query[name]])));
export const when = (started) => (started ? String(started).slice(0, 19).replace("T", " ") : "");
export const simulatedTag = (run) => (run.simulated ? el("span", { class: "sim-tag" }, "simulated") : "");
export const problem = (text) => el("p", { class: "error", role: "alert" }, text);
export const field = (label, control) => el("label", { class: "field" }, el("span", {}, label), control);

/** Options are texts or [value, text]. A value from the address is offered even if no run has it. */
export function choice(label, blank, options, value, onChange) {
  const pairs = [["", blank], ...options.map((option) => (Array.isArray(option) ? option : [option, option]))];
  if (value && !pairs.some(([each]) => each === value)) pairs.push([value, value]);
  const select = el("select", { "aria-label": label }, ...pairs.map(([each, text]) => el("option", { value: each }, text)));
  select.value = value ?? "";
  select.onchange = () => onChange(select.value);
  return field(label, select);
}

/** On a phone each row folds into a card, whose cells take their column's title from data-title. */
export function table(titles, rows) {
  const row = (cells) => el("tr", {}, ...cells.map((cell, i) => el("td", { "data-title": titles[i] }, cell)));
  const head = el("tr", {}, ...titles.map((title) => el("th", { scope: "col" }, title)));
  return el("table", { class: "rows" }, el("thead", {}, head), el("tbody", {}, ...rows.map(row)));
}

/** Wraps a request so that only its latest call draws: answers may overtake each other. */
export function latest(region, ask, draw) {
  const notice = el("div");
  let calls = 0;
  region.before(notice);
  return async () => {
    const call = ++calls;
    region.setAttribute("aria-busy", "true");
    try {
      const answer = await ask();
      if (call !== calls || !region.isConnected) return;
      notice.replaceChildren();
      await draw(answer);
    } catch (error) {
      if (call === calls) notice.replaceChildren(problem(error.message));
    }
    if (call === calls) region.setAttribute("aria-busy", "false");
  };
}

/** The controls change `filters` in place. */
export function filterFields(filters, { plans, serials }, onChange) {
  const set = (name) => (value) => {
    if (value) filters[name] = value;
    else delete filters[name];
    onChange();
  };
  const day = (label, name) => {
    const input = el("input", { type: "date", value: filters[name] ?? "" });
    input.onchange = () => set(name)(input.value);
    return field(label, input);
  };
  return [
    choice("Verdict", "Any", VERDICTS, filters.verdict, set("verdict")),
    choice("Plan", "Any", plans, filters.plan, set("plan")),
    choice("Serial", "Any", serials, filters.serial, set("serial")),
    day("From", "from"),
    day("To", "to"),
  ];
}

function runRow(run) {
  const link = el("a", { href: address("run", run.id) }, run.title || run.id);
  return [
    [link, simulatedTag(run), run.problem ? el("div", { class: "dim aside" }, run.problem) : ""],
    verdictBadge(run.verdict),
    run.serial ?? "",
    when(run.started),
    run.duration_s == null ? "" : duration(run.duration_s),
  ];
}

export function show(root, { query }) {
  const filters = filtersIn(query);
  let offset = Math.max(0, parseInt(query.offset) || 0);
  const controls = el("div", { class: "toolbar" });
  const list = el("div", { class: "panel" });
  const count = el("span", { class: "dim aside", role: "status" });
  root.replaceChildren(el("div", { class: "study" }, el("div", { class: "title" }, el("h1", {}, "Runs"), count), controls, list));

  const load = latest(list, () => api(`api/runs?${search({ ...filters, limit: PAGE, offset })}`), (found) => {
    if (!controls.children.length) {
      const follow = (name) => name && (location.hash = address("trend", name, filters));
      controls.append(
        ...filterFields(filters, found, refilter),
        choice("Follow across units", "Choose…", found.measurements, "", follow),
      );
    }
    const { total, runs } = found;
    const part = runs.length && runs.length < total ? `${offset + 1} to ${offset + runs.length} of ` : "";
    count.textContent = `${part}${total} ${total === 1 ? "run" : "runs"}`;
    const page = (text, start) => el("a", { href: address("runs", "", { ...filters, offset: start || "" }) }, text);
    const pages = [
      offset > 0 && page("← Newer", Math.max(0, offset - PAGE)),
      offset + PAGE < total && page("Older →", offset + PAGE),
    ].filter(Boolean);
    const nothing = search(filters) || offset
      ? ["No run matches. ", el("a", { href: "#/runs" }, "Show all runs")]
      : ["No runs yet. ", el("a", { href: "#/try" }, "Try a trace"), " on the simulated bench."];
    list.replaceChildren(
      runs.length ? table(["Run", "Verdict", "Serial", "Started", "Length"], runs.map(runRow)) : el("p", { class: "nothing" }, ...nothing),
      pages.length ? el("nav", { class: "pages", "aria-label": "Pages" }, ...pages) : "",
    );
  });

  function refilter() {
    offset = 0;
    setQuery(filters);
    load();
  }
  load();
}
