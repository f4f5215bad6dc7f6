// The pieces that the views of stored runs share: the list, one run, and a trend.
import { el, number, problem } from "./common.js";

const FILTERS = ["verdict", "plan", "serial", "from", "to"];
const VERDICTS = ["pass", "fail", "inconclusive", "aborted", "running", "damaged"];

export const filtersIn = (query) => Object.fromEntries(FILTERS.map((name) => [name, query[name]]));
export const when = (started) => (started ? String(started).slice(0, 19).replace("T", " ") : "");
export const simulatedTag = (run) => (run.simulated ? el("span", { class: "sim-tag" }, "simulated") : "");
const field = (label, control) => el("label", { class: "field" }, el("span", {}, label), control);

export function quantity({ value, uncertainty, unit }) {
  if (value == null) return "";
  return `${number(value, 4)}${uncertainty ? ` ± ${number(uncertainty, 2)}` : ""} ${unit ?? ""}`.trim();
}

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
    filters[name] = value;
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
