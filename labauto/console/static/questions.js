// A plan's questions. A form is made once and then left alone, so that news never disturbs typing.

import { runPath } from "./addresses.js";
import { api, duration, el, keepOneEach, update } from "./common.js";

const forms = new Map();

export function showQuestions(root, { runs, lost }) {
  const open = new Map(runs.filter((run) => run.question).map((run) => [`${run.id}/${run.question.id}`, run]));
  // A form takes no focus: a key meant for something else must not confirm a step.
  keepOneEach(forms, open, (run) => ({ node: root.appendChild(questionForm(run)) }));
  for (const [key, run] of open) {
    update(forms.get(key).node.querySelector(".dim"), lost || run.stale ? "The run cannot be heard." : ifUnanswered(run.question));
  }
}

function ifUnanswered({ left_s, default: fallback }) {
  if (left_s == null) return "";
  const shown = typeof fallback === "boolean" ? (fallback ? "yes" : "no") : fallback;
  return `Unanswered, the run ${fallback == null ? "aborts" : `takes “${shown}”`} in ${duration(left_s)}.`;
}

function questionForm({ id, question }) {
  const problem = el("p", { class: "problem", role: "alert" });
  const inputAttributes = { "aria-label": question.text, placeholder: question.hint, required: true, autocomplete: "off" };
  const input = question.kind === "confirm" ? null : el("input", inputAttributes);
  const controls = input
    ? [input, question.unit, el("button", { class: "primary" }, "Answer")]
    : [el("button", { class: "primary", value: "yes" }, "Yes"), el("button", { value: "no" }, "No")];

  async function onsubmit(event) {
    event.preventDefault();
    const body = JSON.stringify({ id: question.id, value: (input ?? event.submitter).value });
    const headers = { "Content-Type": "application/json" };
    try {
      await api(`${runPath(id)}/answer`, { method: "POST", headers, body });
      update(problem);
    } catch (error) {
      update(problem, error.message);
    }
  }

  return el(
    "form",
    { class: "message question", "aria-label": "Question", onsubmit },
    el("div", null, el("strong", null, question.text), el("p", { class: "dim", "aria-live": "off" }), problem),
    el("div", { class: "controls" }, controls),
  );
}
