// The one stream of live news. Without news the last is kept, and marked as lost.

const SILENCE_MS = 2000;
const listeners = new Set();
let news = { runs: [], last: null, notices: [], lost: true, heardAt: null };
let source, watchdog;

/** Calls the listener now and with all news, until the function that it returns is called. */
export function follow(listener) {
  listeners.add(listener);
  listener(news);
  return () => listeners.delete(listener);
}

function tell(changes) {
  news = { ...news, ...changes };
  for (const listener of listeners) listener(news);
}

// A frozen server or tunnel closes nothing, so silence counts as loss.
function expectNews() {
  clearTimeout(watchdog);
  watchdog = setTimeout(reconnect, SILENCE_MS);
}

function reconnect() {
  source?.close();
  expectNews();
  // Browsers allow six connections to a host. Streams of hidden tabs would leave none for Stop.
  if (!document.hidden) {
    source = new EventSource("api/live");
    source.onerror = () => tell({ lost: true });
    source.onmessage = ({ data }) => {
      const fresh = JSON.parse(data);
      expectNews();
      tell({ ...fresh, lost: false, heardAt: Date.now() });
    };
  }
  tell({ lost: true });
}

document.addEventListener("visibilitychange", reconnect);
reconnect();
