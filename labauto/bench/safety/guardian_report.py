"""What the guardian writes down: in the run's folder, and as a notice for the next command."""

import contextlib
import json
import os
import time
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from labauto.bench.safety.notices import Notice
from labauto.bench.safety.shutdown import Shutdown, dangers_of
from labauto.bench.setup.connections import NewConnection, keys_of
from labauto.records.files import GUARDIAN_FILE, append_event, replace_text

_TRIED = "tried to switch the bench off"


class Report:
    """A folder that is full or gone stops nothing."""

    def __init__(
        self, orders: Mapping[str, Any], reach: Mapping[str, NewConnection], cause: str, began_epoch_s: float
    ) -> None:
        self.cause, self._orders, self._reach, self._began_epoch_s = cause, orders, reach, began_epoch_s
        self._keys = keys_of(orders["specs"])
        self._notice = Notice(self._keys.values(), emulated=orders["emulated"])
        until = datetime.now() + timedelta(seconds=orders["patience_s"])
        self._trying = f"{_TRIED}, and keeps trying until {until:%Y-%m-%d %H:%M:%S} as process {os.getpid()}"
        self._written: object = None

    def is_settled(self, role: str) -> bool:
        return self._notice.is_settled(self._keys[role])

    def announce(self, shutdown: Shutdown) -> None:
        """At once, in case the guardian is ended too."""
        self._post(shutdown, "began to switch the bench off", trying=True)

    def interim(self, shutdown: Shutdown) -> None:
        """Writes only if there is news."""
        if (state := (list(shutdown.not_confirmed), self._strangers())) != self._written:
            self._written = state
            outcome = self._trying if shutdown.not_confirmed else "switched load and supply off"
            self._post(shutdown, outcome, trying=True)
            self._record(shutdown, outcome)

    def final(self, shutdown: Shutdown, *, confirmed_by_others: bool) -> None:
        if confirmed_by_others:
            self._record(shutdown._replace(not_confirmed={}), f"{_TRIED} until another process confirmed it")
            self._notice.withdraw()
            return
        outcome = f"{_TRIED}, and gave up" if shutdown.not_confirmed else "switched load and supply off"
        self._post(shutdown, outcome, trying=False)
        self._record(shutdown, outcome)

    def _strangers(self) -> dict[str, str]:
        return {key: stranger for role, key in self._keys.items() if (stranger := self._reach[role].stranger)}

    def _post(self, shutdown: Shutdown, outcome: str, *, trying: bool) -> None:
        began = f"{datetime.fromtimestamp(self._began_epoch_s):%Y-%m-%d %H:%M:%S}"
        lines = [f"Notice: at {began}, in {self._orders['folder']}, {self.cause}; the guardian {outcome}."]
        if shutdown.not_confirmed:
            lines.append('Once the instruments answer, "labauto safe" confirms "off" and clears this notice.')
        elif shutdown.remaining_v is not None:
            lines.append(f"The bus then held {shutdown.remaining_v:.0f} V.")
        by_key: dict[str, str] = {}
        for role, line in dangers_of(shutdown, self._orders["specs"]).items():  # relays may share a board
            by_key[self._keys[role]] = f"{by_key.get(self._keys[role], '')} {line}".lstrip()
        self._notice.post([*lines, *shutdown.notes], by_key, self._strangers(), trying=trying)

    def _record(self, shutdown: Shutdown, outcome: str) -> None:
        folder, origin_s = Path(self._orders["folder"]), self._orders["origin_epoch_s"]
        message = f"{self.cause}; the guardian {outcome}"
        record = {
            "message": message,
            "time_s": round(self._began_epoch_s - origin_s, 4),
            "not_confirmed_off": list(shutdown.not_confirmed),
            "remaining_bus_v": shutdown.remaining_v,
            "warnings": [*dangers_of(shutdown, self._orders["specs"]).values(), *shutdown.notes],
        }
        with contextlib.suppress(OSError):
            append_event(folder, time.time() - origin_s, "guardian", message)
        with contextlib.suppress(OSError):
            replace_text(folder / GUARDIAN_FILE, json.dumps(record, indent=1) + "\n")
