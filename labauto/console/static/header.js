// On every view: whether a bench is energised, the Stop button, questions and notices.

import { runPath } from "./addresses.js";
import { api, el, number, update } from "./common.js";
import { follow } from "./feed.js";
import { showQuestions } from "./questions.js";

const part = (id) => document.getElementById(id);
const BY_HAND = "Treat the bench as energised. Run labauto safe, or switch off at the instruments.";
const LOST = "No connection, and runs go on: treat the bench as energised. A restarted console may have a new address.";
const BETWEEN_TESTS_MS = 5000;
// From the most urgent to the least.
const SYMBOLS = { danger: "!", unknown: "?", on: "ϟ", simulated: "ϟ", charged: "ϟ", idle: "○", off: "✓" };
const urgency = ({ tone }) => Object.keys(SYMBOLS).indexOf(tone);
const mostUrgent = (states) => states.toSorted((a, b) => urgency(a) - urgency(b))[0];

let stoppable = { ids: [], seenAt: 0 };

function stateOfRun({ id, stale, status }) {
  const title = status?.title ?? id;
  if (stale) return { tone: "unknown", state: "Bench state unknown", detail: `${title} has gone silent. ${BY_HAND}` };
  const [tone, state] = {
    off: ["idle", "Not switched on yet"],
    on: [status?.simulated ? "simulated" : "on", "Energised"],
    "switching off": [status?.simulated ? "simulated" : "on", "Energised, switching off"],
    "confirmed off": ["off", "Outputs confirmed off"],
    "not confirmed": ["danger", "Off NOT confirmed"],
  }[status?.power] ?? ["unknown", "Bench state unknown"];
  const detail = (status?.simulated ? "Simulated bench · " : "") + title;
  return { tone, state, detail: detail + ({ danger: `. ${BY_HAND}`, off: ". The bus may still be charged." }[tone] ?? "") };
}

/** Of a run's end, or of the answer to a stop. Null if nothing is left to fear. */
function hazard(unconfirmed, busVolts) {
  if (unconfirmed.length) return { tone: "danger", state: "Off NOT confirmed", detail: `${unconfirmed.join("; ")}. ${BY_HAND}` };
  if (!busVolts) return null;
  const detail = `The bus was left at ${number(busVolts, 3)} V. Measure before you touch it.`;
  return { tone: "charged", state: "Outputs confirmed off, bus charged", detail };
}

function benchState({ runs, last, notices, lost, heardAt }) {
  if (lost) {
    return { tone: "unknown", state: "Bench state unknown", detail: heardAt ? LOST : "Connecting to the console." };
  }
  const states = runs.map(stateOfRun);
  const left = last && hazard(last.not_confirmed_off ?? [], last.remaining_bus_v);
  // What a run left behind holds until another has switched that bench on.
  const leavesItAlone = ({ status }) => status?.power === "off" || (status?.simulated && !last.simulated);
  if (left && runs.every(leavesItAlone)) states.push({ ...left, detail: `${last.simulated ? "Simulated bench · " : ""}${last.title} · ${left.detail}` });
  if (notices.length && !runs.length) states.push({ tone: "unknown", state: "Check the bench", detail: "No run is in progress, but there is a notice below." });
  if (states.length) return mostUrgent(states);
  const detail = last ? `${last.title} left no output on.` : "None has been made in this results folder.";
  return { tone: "idle", state: "No run in progress", detail };
}

function showStopResult(tone, ...text) {
  const dismiss = el("button", { type: "button", onclick: () => part("stop-result").replaceChildren() }, "Dismiss");
  part("stop-result").replaceChildren(el("div", { class: "message", "data-tone": tone }, el("p", null, text), dismiss));
}

/** Stops every run, and asks nothing first. */
async function stop() {
  showStopResult("unknown", "Stopping…");
  const options = { method: "POST", signal: AbortSignal.timeout(30000) };
  const asked = stoppable.ids.map((id) => api(`${runPath(id)}/stop`, options));
  const hazards = (await Promise.allSettled(asked)).map(({ value, reason }) => {
    if (!value) return hazard([reason.message.replace(/\.$/, "")]);
    const unconfirmed = Object.entries(value.not_confirmed ?? {}).map(([role, why]) => `${role}: ${why}`);
    if (!value.confirmed_off && !(value.heard && unconfirmed.length)) return { tone: "danger", state: "Off NOT confirmed", detail: value.message };
    return hazard(unconfirmed, value.remaining_bus_v);
  });
  const worst = mostUrgent(hazards.filter(Boolean));
  if (worst?.tone === "danger") return showStopResult("danger", el("strong", null, `${worst.state}. `), worst.detail);
  stoppable.seenAt = 0;
  const time = new Date().toLocaleTimeString("en-GB");
  showStopResult("off", el("strong", null, "✓ Stopped. "), `Outputs confirmed off at ${time}. `, worst?.detail);
}

part("stop").addEventListener("click", stop);

follow((news) => {
  const { tone, state, detail } = benchState(news);
  const ids = news.runs.map((run) => run.id);
  // "Confirmed off" must not outlive its truth.
  if (news.lost || ids.some((id) => !stoppable.ids.includes(id))) part("stop-result").querySelector("[data-tone=off]")?.remove();
  if (ids.length) stoppable = { ids, seenAt: Date.now() };
  part("stop").hidden = Date.now() - stoppable.seenAt > BETWEEN_TESTS_MS;
  part("bench").dataset.tone = tone;
  update(part("bench-symbol"), SYMBOLS[tone]);
  update(part("bench-state"), state);
  update(part("bench-detail"), ids.length > 1 ? `${detail} (${ids.length} runs; Stop ends all)` : detail);
  update(part("notices"), news.notices.length > 0 && el("p", { class: "error" }, news.notices.join("\n")));
  document.title = document.hidden ? "labauto" : `${state} · labauto`;
  showQuestions(part("questions"), news);
});
