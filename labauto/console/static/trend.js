// One measurement or check, followed across runs and units.
import { address, search, setQuery } from "./addresses.js";
import { axis, colour, draw, keepDrawn, plain } from "./chart.js";
import { api, el, verdictBadge } from "./common.js";
import { choice, filterFields, filtersIn, latest, quantity, simulatedTag, table, when } from "./stored.js";

// A verdict has a shape as well as a colour.
const MARKS = { pass: ["circle", "pass"], fail: ["x", "fail"], inconclusive: ["diamond", "warn"], aborted: ["square", "warn"] };
const markOf = ({ verdict }) => MARKS[verdict] ?? ["circle-open", "accent"];
const MOST_LABELS = 12;
const MOST_ROWS = 200;

function plot(box, { unit, points }) {
  const x = points.map((_, index) => index);
  const every = Math.ceil(points.length / Math.min(MOST_LABELS, box.clientWidth / 90));
  const labelled = x.filter((index) => index % every === 0);
  const label = ({ serial, started }) => plain(serial ? [...serial].slice(0, 14).join("") : when(started).slice(5, 16));
  const limits = {
    x: x.flatMap((index) => [index - 0.5, index + 0.5]),
    y: points.flatMap(({ limit }) => [limit, limit]),
    mode: "lines",
    line: { color: colour("fail"), width: 1.2, dash: "dash" },
    hoverinfo: "skip",
  };
  const values = {
    x,
    y: points.map(({ value }) => value),
    error_y: { array: points.map(({ uncertainty }) => uncertainty ?? 0), color: colour("dim"), thickness: 1 },
    mode: "markers",
    marker: { size: 11, symbol: points.map((point) => markOf(point)[0]), color: points.map((point) => colour(markOf(point)[1])) },
    customdata: points.map(({ id }) => id),
    text: points.map((point) => [point.serial, when(point.started), quantity({ ...point, unit }), point.verdict].filter(Boolean).map(plain).join("<br>")),
    hoverinfo: "text",
  };
  return draw(box, [limits, values], {
    xaxis: axis({ tickvals: labelled, ticktext: labelled.map((index) => label(points[index])), range: [-0.5, x.length - 0.5], showgrid: false, fixedrange: true, automargin: true }),
    yaxis: axis({ title: { text: plain(unit ?? "") }, fixedrange: true, automargin: true }),
  });
}

export function show(root, { id: name, query }) {
  const filters = filtersIn(query);
  const controls = el("div", { class: "toolbar" });
  const count = el("span", { class: "dim aside", role: "status" });
  const box = el("div", { class: "plot tall", role: "img", "aria-label": `${name} across runs` });
  const hint = el("p", { class: "dim aside hint" }, "Oldest first, with uncertainties. A dashed line is the limit. Click a point to open its run.");
  const figure = el("section", { class: "panel" }, box, hint);
  const list = el("section", { class: "panel" });
  const body = el("div", { class: "study" }, figure, list);
  root.replaceChildren(el("div", { class: "study" }, el("div", { class: "title" }, el("h1", {}, `Trend of ${name}`), count), controls, body));
  let shown;

  async function ask() {
    if (!controls.children.length) {
      const found = await api("api/runs?limit=1");
      const follow = (other) => (location.hash = other ? address("trend", other, filters) : address("runs", "", filters));
      controls.replaceChildren(
        ...filterFields(filters, found, refilter),
        choice("Follow across units", "None", found.measurements, name, follow),
      );
    }
    return api(`api/trend?${search({ ...filters, name })}`);
  }

  const load = latest(body, ask, async (trend) => {
    const { unit, points } = (shown = trend);
    const row = (point) => [
      [el("a", { href: address("run", point.id) }, when(point.started) || point.id), simulatedTag(point)],
      point.verdict ? verdictBadge(point.verdict) : "",
      point.serial ?? "",
      quantity({ ...point, unit }),
      quantity({ value: point.limit, unit }),
    ];
    const newest = points.slice(-MOST_ROWS).reverse();
    count.textContent = [
      `${points.length} ${points.length === 1 ? "run" : "runs"}`,
      points.some(({ simulated }) => simulated) && `${points.filter(({ simulated }) => simulated).length} simulated`,
      trend.in_other_units && `${trend.in_other_units} left out as not in ${unit}`,
      newest.length < points.length && `the table has the newest ${MOST_ROWS}`,
    ].filter(Boolean).join(", ");
    list.replaceChildren(points.length ? table(["Run", "Verdict", "Serial", "Value", "Limit"], newest.map(row)) : el("p", { class: "nothing" }, "No run that matches has this measurement."));
    figure.hidden = !points.length;
    if (figure.hidden) return;
    await plot(box, trend);
    box.removeAllListeners?.("plotly_click");
    box.on?.("plotly_click", ({ points: [point] }) => (location.hash = address("run", point.customdata)));
  });

  function refilter() {
    setQuery(filters);
    load();
  }
  load();
  return keepDrawn(body, () => shown?.points.length && plot(box, shown));
}
