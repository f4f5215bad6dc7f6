// Shows how a power log is read, and replays it on the simulated bench.

import { api, duration, el, number, problem } from "./common.js";
import { sketch } from "./sketch.js";

// The name in the request, the command line's flag (which refusals mention), and a hint or the choices.
const OPTIONS = [
  ["time_column", "--time-column", "title or number"],
  ["time_unit", "--time-unit", ["ns", "us", "ms", "s", "min", "h", "d"]],
  ["period_s", "--period", "seconds"],
  ["power_columns", "--power-column", "several: a; b"],
  ["unit", "--unit", ["uW", "mW", "W", "kW", "MW"]],
  ["metrics", "--metric", "several: a; b"],
  ["device_column", "--device-column", "title, or none"],
  ["devices", "--devices", "how many"],
  ["pick", "--pick", "several: a; b"],
  ["decimal", "--decimal", ["point", "comma"]],
  ["day_first", "--day-first", ["true", "false"]],
  ["sheet", "--sheet", "name"],
  ["negate", "--negate", ["true"]],
  ["zero_is_missing", "--zero-is-missing", ["true"]],
  ["start", "--start", "seconds"],
  ["duration", "--duration", "seconds"],
];
const CHOICE_WORDS = { true: "yes", false: "no (--month-first)" };
const REPEATABLE = ["power_columns", "metrics", "pick"];

export function show(root) {
  let file, reading;
  const result = el("div", { "aria-live": "polite" });
  const chooser = el("input", { type: "file", class: "unseen", onchange: () => choose(chooser.files[0]) });
  const zone = el("label", { class: "drop" }, chooser, el("strong", null, "Drop a power log here, or choose a file"), el("span", { class: "dim" }, "nvidia-smi, DCGM, a meter's CSV, a workbook…"));
  const form = el("form", { onsubmit: (event) => (event.preventDefault(), read()) }, el("div", { class: "options" }, OPTIONS.map(optionField)), el("button", null, "Read again"));
  const options = el("details", { class: "panel", hidden: true }, el("summary", null, "How to read it"), form);
  const promise = el("p", { class: "dim" }, "See how a log is read, then replay it on the simulated bench. The console never energises a real one.");
  root.append(el("h1", null, "Try a trace"), promise, zone, result, options);

  function choose(chosen) {
    if (!chosen) return;
    file = chosen;
    chooser.value = ""; // so that the same file, once mended, can be chosen again
    form.reset();
    options.hidden = options.open = false;
    read();
  }

  async function read() {
    reading?.abort();
    const { signal } = (reading = new AbortController());
    const query = new URLSearchParams({ name: file.name });
    for (const [name, text] of new FormData(form)) {
      for (const value of REPEATABLE.includes(name) ? text.split(";") : [text]) if (value.trim()) query.append(name, value.trim());
    }
    result.replaceChildren(el("p", { class: "panel" }, `Reading ${file.name}…`));
    try {
      result.replaceChildren(found(file.name, await api(`api/try?${query}`, { method: "POST", body: file, signal })));
    } catch (error) {
      if (signal.aborted) return;
      result.replaceChildren(problem(error.message));
      options.open = true;
    }
    options.hidden = false;
  }

  // Anywhere on the page, since a drop that misses would make the browser leave the console.
  const left = new AbortController();
  for (const kind of ["dragover", "dragleave", "drop"]) {
    const onDrag = (event) => {
      event.preventDefault();
      zone.classList.toggle("ready", kind === "dragover");
      if (kind === "drop") choose(event.dataTransfer.files[0]);
    };
    addEventListener(kind, onDrag, { signal: left.signal });
  }
  return () => [left, reading].forEach((each) => each?.abort());
}

function optionField([name, flag, hint]) {
  const choice = (value) => el("option", { value }, CHOICE_WORDS[value] ?? value);
  const field = Array.isArray(hint) ? el("select", { name }, ["", ...hint].map(choice)) : el("input", { name, placeholder: hint });
  return el("label", null, el("code", null, flag), field);
}

function found(name, { upload, summary, time_s, power_w }) {
  const notice = el("div", { role: "alert" });
  const button = el("button", { class: "primary", type: "button", onclick: replay }, "Replay on the simulated bench");

  async function replay() {
    button.disabled = true;
    notice.replaceChildren(el("p", { class: "dim" }, "Starting the simulated bench…"));
    try {
      await api(`api/try/${encodeURIComponent(upload)}/replay`, { method: "POST" });
      if (button.isConnected) location.hash = "#/";
    } catch (error) {
      notice.replaceChildren(el("p", { class: "error" }, error.message));
      button.disabled = false;
    }
  }

  const facts = Object.entries(factsOf(summary)).map(([term, text]) => [el("dt", null, term), el("dd", null, text)]);
  const chart = sketch("The log's power over time", [{ name: "rack", time_s, power_w }], { from_s: time_s[0], to_s: time_s.at(-1) });
  return el(
    "section",
    { class: "panel" },
    el("div", { class: "controls" }, el("h2", null, name), button),
    el("p", { class: "dim" }, "A replay scales the log so that its peak is the buffer's rating."),
    notice,
    summary.warnings.map((text) => el("p", { class: "caution" }, el("strong", null, "Warning: "), text)),
    el("div", { class: "found" }, chart, el("dl", null, facts)),
  );
}

function factsOf(log) {
  const some = (names) => names.slice(0, 12).join(", ") + (names.length > 12 ? ", …" : "");
  const after = (words, names) => (names.length ? `, ${words} ${some(names)}` : "");
  return {
    Form: log.form,
    Time: some(log.time_columns) || "from --period",
    Power: some(Object.entries(log.power_units).map(([title, unit]) => `${title} in ${unit}`)) + after("in the rows of", log.metrics),
    Devices: log.devices + (log.devices > 1 ? ` (${some(log.device_names)})` : "") + after("named by", log.device_columns),
    "Left out": some(Object.keys(log.left_out)) || "nothing",
    Samples: `${number(log.samples)} over ${duration(log.duration_s)}, at ${number(log.rate_hz)} S/s`,
    Gaps: `${log.long_gaps || "none"} long; the longest step is ${number(log.longest_step_s)} s`,
    Range: `${number(log.min_w)} W to ${number(log.max_w)} W, mean ${number(log.mean_w)} W`,
    Energy: `${number(log.energy_wh)} Wh`,
    "Peak ramp": `${number(log.peak_ramp_w_per_s)} W/s over ${number(log.ramp_window_s)} s`,
    "Main periods": log.main_periods_s.map((s) => `${number(s, 3)} s`).join(", ") || "none stands out",
  };
}
