// A small chart of power that is cheap enough to draw four times a second.

import { el, number, svg } from "./common.js";

/** Round values that cover the range in at most five steps. */
function roundTicks(low, high) {
  const least = (high - low || 1) / 5;
  const step = [1, 2, 5, 10].map((m) => m * 10 ** Math.floor(Math.log10(least))).find((s) => s >= least);
  const first = Math.floor(low / step);
  return Array.from({ length: Math.max(Math.ceil(high / step) - first, 1) + 1 }, (_, i) => (first + i) * step);
}

/** `lines`: [{ name, time_s, power_w }], where the name is also the CSS class. */
export function sketch(label, lines, { from_s, to_s, top_w = 0 }) {
  const all = lines.flatMap((line) => line.power_w).filter(Number.isFinite);
  const highest = all.reduce((a, b) => Math.max(a, b), top_w);
  const lowest = all.reduce((a, b) => Math.min(a, b), 0);
  // Noise at either end gets no division of its own.
  const levels = roundTicks(Math.min(lowest + highest / 50, 0), highest * 0.98);
  const [unit, scale] = highest >= 2e6 ? ["MW", 1e6] : highest >= 2e3 ? ["kW", 1e3] : ["W", 1];
  const x = (s) => (100 * (s - from_s)) / (to_s - from_s || 1);
  const y = (w) => (100 * (levels.at(-1) - w)) / (levels.at(-1) - levels[0]);
  const times = roundTicks(from_s, to_s).filter((s) => s >= from_s && s <= to_s);
  const points = ({ time_s, power_w }) =>
    power_w.flatMap((w, i) => (Number.isFinite(w) ? `${x(time_s[i]).toFixed(2)},${y(w).toFixed(2)}` : [])).join(" ");
  return el(
    "div",
    { class: "sketch", role: "img", "aria-label": label },
    levels.map((w) => el("span", { class: "level", style: `top:${y(w)}%` }, el("span", null, `${number(w / scale)} ${unit}`))),
    times.map((s) => el("span", { class: "time", style: `left:${x(s)}%` }, `${number(s)} s`)),
    svg(
      "svg",
      { viewBox: "0 0 100 100", preserveAspectRatio: "none" },
      lines.map((line) => svg("polyline", { class: line.name, points: points(line) })),
    ),
  );
}
