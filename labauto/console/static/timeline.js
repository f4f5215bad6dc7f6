// A run's charts on one time axis. Each zoom asks the server for just that span, and goes into the address.
import { address, runPath, search, setQuery } from "./addresses.js";
import { keepDrawn, timeChart, timeScale } from "./chart.js";
import { api, el, verdictBadge } from "./common.js";
import { choice, latest, simulatedTag, when } from "./stored.js";

const SHORTEST_S = 1e-6;
const AROUND_A_MOMENT_S = 10;
const HUES = ["accent", "battery", "pass", "rack"];
const OWN_HUES = { grid: "grid", rack: "rack", battery: "battery", soc: "battery", command: "dim" };

const hueOf = (column, index) => OWN_HUES[column.split("_")[0]] ?? HUES[index % HUES.length];
const given = (text) => (text && Number.isFinite(Number(text)) ? Number(text) : undefined);

/** The recording at that time: the shortest that holds it, or else the nearest. */
function recordingAt({ recordings }, seconds) {
  const away = (each) => Math.max(each.start_s - seconds, seconds - each.end_s, 0);
  const length = (each) => each.end_s - each.start_s;
  return recordings.toSorted((a, b) => away(a) - away(b) || length(a) - length(b))[0];
}

/** How far the other run must move for its recording's zero to fall on that of the one that fills most of the view. */
function alignment(run, other, from = -Infinity, to = Infinity) {
  const share = (each) => Math.min(each.end_s, to) - Math.max(each.start_s, from);
  const fit = (each) => (share(each) > 0 ? share(each) / (each.end_s - each.start_s + Math.min(to - from, 1e9)) : share(each));
  const ours = run.recordings.toSorted((a, b) => fit(b) - fit(a))[0];
  const theirs = other.recordings.find(({ name }) => name === ours?.name) ?? other.recordings[0];
  if (!ours || !theirs) return { shift: 0, text: "aligned at the start of the runs" };
  const names = ours.name === theirs.name ? `“${ours.name}”` : `“${ours.name}” and “${theirs.name}”`;
  return { shift: ours.zero_s - theirs.zero_s, text: `aligned at the zero of ${names}` };
}

export function timeline(run, query) {
  const view = { from: given(query.from), to: given(query.to), at: given(query.at), with: query.with };
  if (!(view.from < view.to)) view.from = view.to = undefined;
  let whole, other, shown, load;

  const ends = () => [view.from ?? whole.from, view.to ?? whole.to];
  function go(from, to) {
    if (!whole) return;
    const span = Math.max(to - from, SHORTEST_S);
    if (span >= whole.to - whole.from) view.from = view.to = undefined;
    else {
      const start = Math.max(whole.from, Math.min(from, whole.to - span));
      const decimals = Math.max(0, 4 - Math.floor(Math.log10(span)));
      [view.from, view.to] = [start, start + span].map((seconds) => Number(seconds.toFixed(decimals)));
    }
    changed();
  }
  function changed() {
    setQuery(view);
    load();
  }
  /** Scales the span about its middle, and moves it by a share of itself. */
  const move = (factor, share) => () => {
    if (!whole) return;
    const [from, to] = ends();
    const middle = (from + to) / 2 + share * (to - from);
    go(middle - (factor * (to - from)) / 2, middle + (factor * (to - from)) / 2);
  };
  const actions = [
    ["Earlier", "←", ["ArrowLeft"], move(1, -0.5)],
    ["Later", "→", ["ArrowRight"], move(1, 0.5)],
    ["Zoom in", "+", ["+", "="], move(1 / 3, 0)],
    ["Zoom out", "−", ["-"], move(3, 0)],
    ["Show all", "All", ["0"], () => go(-Infinity, Infinity)],
  ];
  const buttons = actions.map(([label, symbol, [key], act]) => {
    const button = el("button", { type: "button", "aria-label": label, title: `${label} (${key})` }, symbol);
    button.onclick = act;
    return button;
  });

  const charts = run.panels.map((panel) => ({ ...timeChart(panel, go), columns: panel.columns }));
  const plots = el("div", { class: "plots", tabindex: "0", role: "group", "aria-label": "Charts" }, ...charts.map(({ node }) => node));
  const csv = el("a", { class: "button", download: "", "aria-label": "CSV of this view" }, "CSV");
  const status = el("p", { class: "dim aside", role: "status" });
  const overlay = el("p", { class: "overlay" });
  const jump = choice("Go to", "Recording…", run.recordings.map(({ name }, index) => [String(index), name]), "", (index) => {
    if (index) go(run.recordings[index].start_s, run.recordings[index].end_s);
  });
  const controls = el("div", { class: "toolbar" }, el("div", { class: "zoom" }, ...buttons), run.recordings.length > 0 && jump, csv);
  const hint = el("p", { class: "dim aside hint" }, "Drag across a chart to zoom. Keys: + and − zoom, ← and → move, 0 shows all.");
  const node = el("section", { class: "panel timeline" }, controls, status, overlay, plots, hint);
  node.onkeydown = (event) => {
    const action = actions.find(([, , keys]) => keys.includes(event.key));
    if (!action || event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select")) return;
    event.preventDefault();
    action[3]();
  };

  async function offerOthers() {
    const { runs } = await api("api/runs");
    const samePlan = (each) => Number(each.title === run.title);
    const options = runs
      .filter(({ id, verdict }) => id !== run.id && verdict !== "damaged")
      .toSorted((a, b) => samePlan(b) - samePlan(a))
      .map((each) => [each.id, [each.serial, when(each.started), each.title, each.verdict].filter(Boolean).join(" · ")]);
    csv.before(choice("Lay over", "None", options, view.with, (id) => {
      view.with = id;
      changed();
    }));
  }

  async function ask() {
    const wanted = { ...view };
    const points = Math.max(300, Math.min(1200, plots.clientWidth));
    const samples = (id, from, to) => api(`${runPath(id)}/view?${search({ from, to, points })}`);
    const ours = await samples(run.id, wanted.from, wanted.to);
    if (wanted.from === undefined) whole = ours;
    whole ??= await samples(run.id);
    const answer = { from: wanted.from ?? ours.from, to: wanted.to ?? ours.to, at: wanted.at, ours: ours.series };
    if (!wanted.with) return answer;
    try {
      const second = (other = other?.id === wanted.with ? other : await api(runPath(wanted.with)));
      const { shift, text } = alignment(run, second, answer.from, answer.to);
      const { series } = await samples(second.id, answer.from - shift, answer.to - shift);
      const link = el("a", { href: address("run", second.id) }, [second.title, second.serial, when(second.started)].filter(Boolean).join(" · "));
      return { ...answer, theirs: series, shift, caption: ["Dotted (B):", link, verdictBadge(second.verdict), simulatedTag(second), text] };
    } catch (error) {
      return { ...answer, caption: [`The other run cannot be shown. ${error.message}`] };
    }
  }

  async function render(answer = shown) {
    if (!answer) return;
    const { from, to, at, ours, theirs = {}, shift, caption = [] } = (shown = answer);
    const drawn = Object.values(ours).filter(({ t }) => t.length);
    const fromScope = drawn.some(({ source }) => source?.startsWith("scope"));
    const detail = drawn.every(({ raw }) => raw) ? "Every sample is drawn" : "Reduced, with every peak kept";
    status.textContent = `${timeScale(from, to).title}. ${detail}.${fromScope ? " Includes the scope's samples." : ""}`;
    overlay.replaceChildren(...caption);
    csv.href = `${runPath(run.id)}/view.csv?${search({ from, to })}`;
    jump.querySelector("select").value = "";
    await Promise.all(charts.map(({ columns, update }) => {
      const lines = columns.flatMap((column, index) => {
        const [a, b, hue] = [ours[column], theirs[column], hueOf(column, index)];
        return [
          a && { ...a, name: column, hue },
          b && { ...b, t: b.t.map((seconds) => seconds + shift), name: `${column} (B)`, hue, other: true },
        ].filter(Boolean);
      });
      return update({ from, to, lines, moment: at });
    }));
  }

  return {
    node,
    close: keepDrawn(node, () => render()),
    start() {
      load = latest(plots, ask, render);
      load();
      offerOthers().catch((error) => overlay.replaceChildren(error.message));
    },
    goTo({ name, run_time_s: seconds }) {
      const recording = recordingAt(run, seconds);
      const span = Math.min(AROUND_A_MOMENT_S, recording ? (recording.end_s - recording.start_s) / 2 : Infinity);
      view.at = seconds;
      [view.from, view.to] = [seconds - span / 2, seconds + span / 2].map((end) => Number(end.toFixed(9)));
      changed();
      plots.focus({ preventScroll: true });
      const judged = ({ columns }) => columns.some((column) => column.startsWith(name.split(".").at(-1)));
      (charts.find(judged) ?? charts[0]).node.scrollIntoView({ block: "nearest" });
    },
  };
}
