// All that knows of plotly: loading it, the look of a chart, and a chart of time that can be zoomed.
import { el, number } from "./common.js";

const CONFIG = { displayModeBar: false, displaylogo: false, showTips: false, doubleClick: false, responsive: true };
const DARK = matchMedia("(prefers-color-scheme: dark)");
const TIME_UNITS = [[7200, 3600, "h"], [600, 60, "min"], [0.5, 1, "s"], [5e-4, 1e-3, "ms"], [0, 1e-6, "µs"]];
const FEW_SAMPLES = 150; // So few that each can have its dot.
let loading;

function plotly() {
  loading ??= new Promise((resolve, reject) => {
    if (window.Plotly) return resolve(window.Plotly);
    const script = el("script", { src: "static/plotly.min.js" });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      loading = null;
      reject(new Error("The charts could not be loaded. Is the console still running?"));
    };
    document.head.append(script);
  });
  return loading;
}

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Plotly obeys tags, entities and %{fields} in labels. */
export const plain = (text) => String(text).replace(/[&<>%]/g, (character) => `&#${character.charCodeAt(0)};`);

export const axis = (more) => ({
  gridcolor: colour("line"), linecolor: colour("line"), zeroline: false, exponentformat: "none", separatethousands: true, ...more,
});

export async function draw(box, traces, layout) {
  const library = await plotly();
  if (!box.isConnected) return;
  await library.react(box, traces, {
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { family: getComputedStyle(box).fontFamily, size: 12, color: colour("dim") },
    hoverlabel: { bgcolor: colour("panel"), bordercolor: colour("line"), font: { color: colour("text") } },
    margin: { l: 56, r: 14, t: 6, b: 24 },
    showlegend: false,
    ...layout,
  }, CONFIG);
}

/** Redraws when the colour scheme changes. Returns the function that ends this and frees the charts. */
export function keepDrawn(root, redraw) {
  DARK.addEventListener("change", redraw);
  return () => {
    DARK.removeEventListener("change", redraw);
    for (const box of root.querySelectorAll(".js-plotly-plot")) window.Plotly.purge(box);
  };
}

/** A short span late in a run counts from a round time before it, or its ticks would all read alike. */
export function timeScale(from, to) {
  const span = to - from;
  const [, unitS, unit] = TIME_UNITS.find(([least]) => span >= least);
  const step = 10 ** Math.ceil(Math.log10(span));
  const origin = unitS < 1 ? Number((Math.floor(from / step) * step).toFixed(9)) : 0;
  return {
    unit,
    title: origin ? `Run time, in ${unit} after ${origin} s` : `Run time, in ${unit}`,
    toAxis: (seconds) => (seconds - origin) / unitS,
    toSeconds: (x) => origin + x * unitS,
  };
}

/** One panel of a run. Its title and legend are HTML, so that they wrap and take the keyboard. */
export function timeChart({ title, unit, limit, low_limit, columns }, onZoom) {
  const box = el("div", { class: "plot", role: "img", "aria-label": `${title} against time` });
  const legend = el("div", { class: "keys" });
  const heading = el("h3", {}, title, unit ? el("span", { class: "dim aside" }, ` ${unit}`) : "");
  const node = el("section", { class: "chart" }, el("div", { class: "chart-head" }, heading, legend), box);
  const keys = new Map();
  const levels = [columns.includes("grid_ramp") ? -limit : low_limit, limit].filter((level) => level != null);
  let shown, listening;

  const isOn = (name) => keys.get(name).getAttribute("aria-pressed") === "true";
  function key({ name, hue, other }) {
    const onclick = () => {
      keys.get(name).setAttribute("aria-pressed", String(!isOn(name)));
      update(shown);
    };
    const look = { class: other ? "swatch other" : "swatch", style: `--key: var(--${hue})`, "aria-pressed": "true" };
    keys.set(name, el("button", { type: "button", onclick, ...look }, name));
    legend.append(keys.get(name));
  }

  async function update(view) {
    const { from, to, lines, moment } = (shown = view);
    const scale = timeScale(from, to);
    lines.filter(({ name }) => !keys.has(name)).forEach(key);
    for (const [name, button] of keys) button.hidden = !lines.some((line) => line.name === name);
    const traces = lines.filter(({ name }) => isOn(name)).map(({ name, hue, other, t, y, raw }) => ({
      x: t.map(scale.toAxis),
      y,
      name: plain(name),
      mode: hue !== "dim" && t.length <= (raw ? FEW_SAMPLES : 1) ? "lines+markers" : "lines",
      zorder: hue === "dim" ? -1 : 0, // The setpoint lies behind what was measured.
      line: { color: colour(hue), width: other ? 2 : 1.5, dash: other ? "dot" : "solid" },
      marker: { size: 5, symbol: other ? "circle-open" : "circle" },
      opacity: other ? 0.7 : 1,
      hovertemplate: `${plain(name)}: %{y:.6~g} ${plain(unit ?? "")}<br>%{x:.7~g} ${scale.unit}<extra></extra>`,
    }));
    const hasLine = traces.some(({ y }) => y.some((value) => value !== null));
    const hasSample = lines.some(({ t, y }) => t.some((seconds, i) => y[i] !== null && seconds >= from && seconds <= to));
    const rule = (hue, where) => ({ type: "line", line: { color: colour(hue), width: 1.2, dash: "dash" }, ...where });
    const shapes = levels.map((y) => rule("fail", { xref: "paper", x0: 0, x1: 1, y0: y, y1: y }));
    if (moment != null) {
      const x = scale.toAxis(moment);
      shapes.push(rule("text", { yref: "paper", x0: x, x1: x, y0: 0, y1: 1 }));
    }
    const note = { xref: "paper", yref: "paper", x: 0.5, y: 0.95, showarrow: false };
    note.text = hasLine ? "Between two samples" : "No samples in view";
    await draw(box, traces, {
      xaxis: axis({ range: [from, to].map(scale.toAxis), ticksuffix: ` ${scale.unit}`, tickangle: 0 }),
      yaxis: axis({ fixedrange: true, ticklabelstandoff: 4, showticklabels: hasLine }),
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // A finger must still scroll the page.
      shapes,
      annotations: hasSample ? [] : [note],
    });
    if (listening || !box.on) return;
    listening = true;
    box.on("plotly_relayout", (change) => {
      const ends = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
      if (ends.every(Number.isFinite)) onZoom(...ends.map(timeScale(shown.from, shown.to).toSeconds));
    });
    box.on("plotly_doubleclick", () => onZoom(-Infinity, Infinity));
  }

  if (levels.length) legend.append(el("span", { class: "swatch limit" }, `Limit ${levels.map((y) => number(y)).join(" and ")}`));
  return { node, update };
}
