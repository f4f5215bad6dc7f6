"""How another process of the same user stops a run: through files in that user's private folder.

A request is addressed to a key, such as an instrument's address. It is heard by all who began to listen
before it was made, and by none who began later. So a stop holds until a person starts again.
"""

import contextlib
import json
import time
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from labauto.bench.safety.shutdown import Shutdown
from labauto.records.files import file_stem, read_replaced, replace_text
from labauto.system import private_folder

_HEARD_WITHIN_S = 0.4
_POLL_S = 0.02


def run_key(folder: Path) -> str:
    """Reaches the run that writes this folder, also one on a simulated bench."""
    return f"run {folder.resolve()}".casefold()  # macOS ignores case, and resolves to the spelling given


class StopListener:
    def __init__(self, keys: Iterable[str]) -> None:
        self._before: dict[Path, dict[str, Any]] = {}
        self._heard: tuple[Path, dict[str, Any]] | None = None
        if keys := list(keys):
            self.listen_to(keys)

    def listen_to(self, keys: Iterable[str]) -> None:
        self._before = self._before | {path: _read(path) for path in _request_files(keys)}

    def heard(self) -> str | None:
        """The cause, once a stop has been asked for."""
        for path, before in () if self._heard else self._before.items():
            if (request := _read(path)) and request != before:
                self._heard = path, request
                break
        return str(self._heard[1].get("cause")) if self._heard else None

    def answer(self, shutdown: Shutdown | None) -> None:
        """Tell who asked what came of it. None says that switching off is under way."""
        if self._heard:
            path, request = self._heard
            with contextlib.suppress(OSError):
                _write(path.with_suffix(".answer"), {"id": request.get("id"), "shutdown": shutdown})


class StopRequest:
    """Making one asks for the stop."""

    def __init__(self, keys: Iterable[str], cause: str) -> None:
        self._files, self._id, self._made = _request_files(keys), uuid.uuid4().hex, time.monotonic()
        for path in self._files:
            _write(path, {"id": self._id, "cause": cause})

    def outcome(self, within_s: float = 0.0) -> Shutdown | None:
        """What a run has made of it. Does not wait long if no run has heard."""
        while True:
            answers = [_read(path.with_suffix(".answer")) for path in self._files]
            answers = [answer for answer in answers if answer.get("id") == self._id]
            if done := next((answer["shutdown"] for answer in answers if answer["shutdown"]), None):
                return Shutdown(*done)
            if time.monotonic() - self._made >= (within_s if answers else min(within_s, _HEARD_WITHIN_S)):
                return None
            time.sleep(_POLL_S)


def _request_files(keys: Iterable[str]) -> list[Path]:
    folder = private_folder()
    return [folder / f"{file_stem(key)}.stop" for key in keys]


def _read(path: Path) -> dict[str, Any]:
    with contextlib.suppress(OSError, ValueError):
        if isinstance(found := json.loads(read_replaced(path)), dict):
            return found
    return {}


def _write(path: Path, word: dict[str, Any]) -> None:
    replace_text(path, json.dumps(word), durable=False)
