"""The sweep's folder: its settings, and the chunks that are finished."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from labauto.errors import InputError
from labauto.records.files import replace_text, replacing
from labauto.report.study import study_folder
from labauto.studies.sweep.model import Outcome
from labauto.studies.sweep.result import TABLE_FILE

_SETTINGS_FILE, _CHUNKS = "settings.json", "chunks"


def start(out: Path, settings: dict[str, Any]) -> Path:
    folder = study_folder(out, "sweep")
    replace_text(folder / _SETTINGS_FILE, json.dumps(settings, indent=1))
    return folder


def reopen(folder: Path, settings: dict[str, Any]) -> Path:
    try:
        stored = dict(json.loads((folder / _SETTINGS_FILE).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"{folder}: it has no readable {_SETTINGS_FILE}. Give --resume the folder that the sweep named."
        ) from None
    if changed := [name for name, value in settings.items() if stored.get(name) != value]:
        raise InputError(
            f"{folder}: this sweep differs from the stored one in: {', '.join(changed)}. Repeat the first "
            f"command's files and options (see {_SETTINGS_FILE}), or leave --resume out."
        )
    return folder


@contextmanager
def held(folder: Path) -> Iterator[None]:
    (folder / _CHUNKS).mkdir(exist_ok=True)
    try:
        lock = FileLock(folder / _CHUNKS / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"{folder}: this sweep is still running. Wait for it, or stop it first.") from None
    with lock:
        yield


def save_chunk(folder: Path, outcomes: list[Outcome]) -> None:
    replace_text(folder / _CHUNKS / f"{outcomes[0].case:07}.json", json.dumps(outcomes))


def finished(folder: Path) -> dict[int, Outcome]:
    """By case. A damaged chunk is left out, and so computed again."""
    outcomes: list[Outcome] = []
    for path in (folder / _CHUNKS).glob("*.json"):
        try:
            outcomes += [Outcome(*row) for row in json.loads(path.read_text(encoding="utf-8"))]
        except (ValueError, TypeError):
            continue
    return {outcome.case: outcome for outcome in outcomes}


def save_table(folder: Path, table: pd.DataFrame) -> None:
    with replacing(folder / TABLE_FILE) as file:
        table.to_parquet(file, index=False)
