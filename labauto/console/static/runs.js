// The list of runs.
import { address, search, setQuery } from "./addresses.js";
import { api, duration, el, verdictBadge } from "./common.js";
import { choice, filterFields, filtersIn, latest, simulatedTag, table, when } from "./stored.js";

const PAGE = 100;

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
