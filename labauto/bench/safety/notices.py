"""What a guardian leaves for the next command to show: files in the user's private folder.

Each key, an output's address, has a mark that changes whenever "off" is confirmed there. A notice remembers
the marks that it began with. So one that is written a moment after it was settled is settled all the same.
"""

import contextlib
import json
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from labauto.errors import InputError
from labauto.records.files import file_stem, read_replaced, remove, replace_text
from labauto.system import private_folder

_GUARDIAN_ENDS_S = 2.0
_POLL_S = 0.02


class _Word(NamedTuple):
    marks: dict[str, str]
    lines: list[str]
    dangers: dict[str, str]
    """By key."""
    strangers: dict[str, str]
    """What answered in an output's place, by key."""
    emulated: bool
    trying: bool

    def unsettled(self) -> list[str]:
        return [line for key, line in self.dangers.items() if _mark(key) == self.marks.get(key)]

    def shown(self) -> list[str]:
        """Nothing, once all its dangers are settled."""
        dangers = self.unsettled()
        return [] if self.dangers and not dangers else [*self.lines, *dangers]


class Notice:
    """The guardian's end. It never raises: switching off matters more."""

    def __init__(self, keys: Iterable[str], *, emulated: bool) -> None:
        self._marks, self._emulated = {key: _mark(key) for key in keys}, emulated
        self._name = f"{time.time_ns()}-{uuid.uuid4().hex[:8]}.notice"

    def post(
        self, lines: Sequence[str], dangers: Mapping[str, str], strangers: Mapping[str, str], *, trying: bool
    ) -> None:
        word = _Word(self._marks, list(lines), dict(dangers), dict(strangers), self._emulated, trying)
        with contextlib.suppress(OSError, InputError):
            replace_text(private_folder() / self._name, json.dumps(word._asdict()))

    def withdraw(self) -> None:
        with contextlib.suppress(OSError, InputError):
            _remove(private_folder() / self._name)

    def is_settled(self, key: str) -> bool:
        return _mark(key) not in ("", self._marks[key])


def for_bench(keys: Iterable[str]) -> list[str]:
    """What a run or a check on these addresses must show."""
    wanted = set(keys)
    return [line for path, word in _posted() if wanted & word.marks.keys() for line in _take(path, word)]


def for_command(keys: Iterable[str] | None) -> list[str]:
    """What any command shows first. ``keys`` are those of the bench that it names, if it names one."""
    wanted = None if keys is None else set(keys)
    return [
        line
        for path, word in _posted()
        if not word.emulated or wanted is None or wanted & word.marks.keys()
        for line in _take(path, word)
    ]


def standing() -> dict[str, bool]:
    """Each line, and whether it is a danger's on a real bench. Nothing is taken: the next command shows it too."""
    return {
        line: bool(word.unsettled()) and not word.emulated for _, word in _posted() for line in word.shown()
    }


def any_posted() -> bool:
    return any(_posted())


def strangers() -> dict[str, str]:
    """What a guardian found in the place of an output that is still not confirmed off, by key."""
    return {key: found for _, word in _posted() if word.unsettled() for key, found in word.strangers.items()}


def settle(keys: Iterable[str]) -> None:
    """Say that these outputs are confirmed off. A guardian that was trying for no others ends."""
    settled = set(keys)
    for key in settled:
        with contextlib.suppress(OSError, InputError):
            replace_text(_mark_file(key), uuid.uuid4().hex, durable=False)
    deadline = time.monotonic() + _GUARDIAN_ENDS_S
    while True:
        over = [each for each in _posted() if settled & each[1].marks.keys() and not each[1].unsettled()]
        if not any(word.trying for _, word in over) or time.monotonic() >= deadline:
            break
        time.sleep(_POLL_S)
    for path, _ in over:
        _remove(path)


def _take(path: Path, word: _Word) -> list[str]:
    """A danger on a real bench stays until it is settled. All else is shown once."""
    if word.trying and word.emulated:  # ``settle`` and ``strangers`` still need it
        shown, text = path.with_suffix(".shown"), json.dumps(word)
        with contextlib.suppress(OSError):
            if shown.exists() and shown.read_bytes() == text.encode():
                return []
            shown.write_bytes(text.encode())
    elif word.emulated or not word.unsettled():
        _remove(path)
    return word.shown()


def _posted() -> Iterator[tuple[Path, _Word]]:
    with contextlib.suppress(OSError, InputError):
        for path in sorted(private_folder().glob("*.notice")):
            if word := _read(path):
                yield path, word


def _read(path: Path) -> _Word | None:
    try:
        found = json.loads(read_replaced(path))
        return _Word(
            dict(found["marks"]),
            [str(line) for line in found["lines"]],
            {key: str(line) for key, line in found["dangers"].items()},
            dict(found["strangers"]),
            found["emulated"] is True,
            found["trying"] is True,
        )
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        line = f"{path}: a guardian's notice cannot be read. See that load and supply are off."
        return _Word({}, [line], {}, {}, emulated=False, trying=False)


def _remove(path: Path) -> None:
    remove(path)
    remove(path.with_suffix(".shown"))


def _mark_file(key: str) -> Path:
    return private_folder() / f"{file_stem(key)}.settled"


def _mark(key: str) -> str:
    with contextlib.suppress(OSError, InputError):
        return read_replaced(_mark_file(key)).decode(errors="replace")
    return ""
