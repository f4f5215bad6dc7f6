// Shows the view that the address names. Each view's script is fetched when it is first needed.

import { el, problem } from "./common.js";
import "./header.js";

const VIEWS = ["live", "runs", "run", "trend", "try"];
const main = document.getElementById("view");
let leave = null;

async function route() {
  const [, name, id, query] = location.hash.match(/^#?\/?([^/?]*)\/?([^?]*)\??(.*)$/);
  const view = name || "live";
  for (const link of document.querySelectorAll("nav a[data-views]")) {
    link.ariaCurrent = link.dataset.views.split(" ").includes(view) ? "page" : null;
  }
  leave?.();
  leave = null;
  // A root of its own, so that a slow answer to the last view cannot write into this one.
  const root = el("div", { class: `view-${view}` });
  main.replaceChildren(root);
  try {
    if (!VIEWS.includes(view)) throw new Error("There is no such page.");
    const { show } = await import(`./${view}.js`);
    if (!root.isConnected) return;
    const place = { id: decodeURIComponent(id), query: Object.fromEntries(new URLSearchParams(query)) };
    const cleanUp = await show(root, place);
    if (typeof cleanUp !== "function") return;
    if (root.isConnected) leave = cleanUp;
    else cleanUp();
  } catch (error) {
    root.replaceChildren(problem(error.message));
    if (error instanceof TypeError || error instanceof ReferenceError) reportError(error);
  }
}

addEventListener("hashchange", () => {
  route();
  scrollTo(0, 0);
  main.focus({ preventScroll: true });
});
route();
