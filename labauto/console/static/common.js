// What every view shares. Text only ever becomes text nodes, so nothing in a run can become markup.

const SYMBOLS = { pass: "✓", fail: "✕", inconclusive: "?", aborted: "■", running: "▶", damaged: "!" };

/** An element. `on…` attributes are listeners; null, undefined and false leave out an attribute or child. */
export const el = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const given = (value) => value != null && value !== false;

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (!given(value)) continue;
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (name === "style") node.style.cssText = value;
    else node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.flat(Infinity).filter(given));
  return node;
}

/** Replaces children only if they differ, which keeps selection and focus, and screen readers quiet. */
export function update(node, ...children) {
  const wanted = fill(node.cloneNode(false), null, children);
  if (!wanted.isEqualNode(node)) node.replaceChildren(...wanted.childNodes);
}

/** Keeps one made thing for each of `wanted`, a Map. `made` holds them by the same keys, and each has a `node`. */
export function keepOneEach(made, wanted, make) {
  for (const [key, { node }] of made) {
    if (wanted.has(key)) continue;
    node.remove();
    made.delete(key);
  }
  for (const [key, item] of wanted) if (!made.has(key)) made.set(key, make(item));
}

export const problem = (text) => el("p", { class: "error", role: "alert" }, text);

export async function api(path, options) {
  let response;
  try {
    response = await fetch(path, options);
  } catch (error) {
    throw error.name === "AbortError" ? error : new Error("The console does not answer.");
  }
  if (response.ok) return response.json();
  const body = await response.json().catch(() => ({}));
  throw new Error(body.error ?? `The console answered ${response.status} ${response.statusText}.`);
}

export function verdictBadge(verdict) {
  const word = String(verdict ?? "no verdict").toLowerCase();
  const symbol = el("span", { "aria-hidden": "true" }, SYMBOLS[word] ?? "–");
  return el("span", { class: "badge", "data-verdict": word }, symbol, " ", word);
}

/** To so many significant digits, but whole numbers are never rounded to tens. */
export function number(value, digits = 4) {
  if (!Number.isFinite(value)) return "–";
  if (value !== 0 && Math.abs(value) < 1e-4) return value.toExponential(Math.min(digits - 1, 2));
  const whole = Math.abs(value) >= 10 ** digits;
  return value.toLocaleString("en-US", whole ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits });
}

export function duration(seconds) {
  if (!Number.isFinite(seconds)) return "–";
  const s = Math.round(seconds);
  if (s < 60) return `${s} s`;
  if (s < 3600) return `${Math.floor(s / 60)} min ${s % 60} s`;
  if (s < 360000) return `${Math.floor(s / 3600)} h ${Math.floor((s % 3600) / 60)} min`;
  return `${Math.floor(s / 86400)} d ${Math.floor((s % 86400) / 3600)} h`;
}
