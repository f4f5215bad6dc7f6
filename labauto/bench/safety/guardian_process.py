"""The guardian: switches load and supply off if the controlling process dies or hangs.

Standard input carries JSON lines, which update its orders. End of input means that the controller is dead,
and silence that it hangs.
"""

import contextlib
import json
import os
import queue
import signal
import threading
import time
from pathlib import Path
from typing import Any

from labauto.bench.safety.shutdown import shout, switch_off_afresh
from labauto.records.files import GUARDIAN_FILE, append_event, replace_text
from labauto_drivers import driver_class

SILENCE_S = 4.0
_Inbox = queue.SimpleQueue[dict[str, Any]]


def main() -> None:
    inbox: _Inbox = queue.SimpleQueue()
    for name in ("SIGINT", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: inbox.put({"cause": "the guardian was told to terminate"}))
    deaf = threading.Event()
    threading.Thread(target=_listen, args=(inbox, deaf), daemon=True).start()
    orders = inbox.get()
    if "specs" not in orders:
        return
    _warm_up(orders["specs"])
    print("ready", flush=True)
    while not orders.keys() & {"cause", "dismissed"}:
        try:
            orders |= inbox.get(timeout=SILENCE_S if orders.get("armed") else None)
        except queue.Empty:
            orders["cause"] = f"the controlling process was silent for {SILENCE_S:g} s"
    deaf.set()
    if orders.get("armed") and not orders.get("dismissed"):
        _act(orders)


def _listen(inbox: _Inbox, deaf: threading.Event) -> None:
    # Unbuffered, since a daemon thread that holds sys.stdin's lock would crash the interpreter's exit.
    pending = b""
    with contextlib.suppress(OSError, ValueError):
        while not deaf.is_set() and (data := os.read(0, 65_536)):
            *lines, pending = (pending + data).split(b"\n")
            for line in lines:
                inbox.put(json.loads(line))
    os.close(0)
    inbox.put({"cause": "the controlling process died"})


def _warm_up(specs: dict[str, Any]) -> None:
    """Import now what switching off will need, so that it costs no time then."""
    import pyvisa

    import labauto_drivers.links.visa  # noqa: F401

    for spec in specs.values():
        driver_class(spec["driver"])
    with contextlib.suppress(Exception):
        pyvisa.ResourceManager(specs["load"]["visa_library"])


def _act(orders: dict[str, Any]) -> None:
    shutdown = switch_off_afresh(orders["specs"], orders.get("watchdogs"))
    dangers = shout(shutdown, orders["specs"])
    outcome = "tried to switch the bench off" if dangers else "switched load and supply off"
    record = {
        "message": f"{orders['cause']}; the guardian {outcome}",
        "not_confirmed_off": list(shutdown.not_confirmed),
        "remaining_bus_v": shutdown.remaining_v,
        "warnings": [*dangers, *shutdown.notes],
    }
    with contextlib.suppress(OSError):
        folder = Path(orders["folder"])
        append_event(folder, time.time() - orders["origin_epoch_s"], "guardian", str(record["message"]))
        replace_text(folder / GUARDIAN_FILE, json.dumps(record, indent=1) + "\n")


if __name__ == "__main__":
    main()
