"""File names and writes that cannot clobber or half-write anything."""

import itertools
import json
import os
import re
import time
from pathlib import Path

from labauto.errors import InputError

EVENTS_FILE, GUARDIAN_FILE, STATUS_FILE = "events.jsonl", "guardian.json", "status.json"

_READER_PAUSES_S = (0.01, 0.05, 0.25)


def slug(text: str, longest: int = 60) -> str:
    """Users' text as part of a file name that is valid on every system."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", text).strip("-")[:longest] or "run"


def new_folder(parent: Path, name: str) -> Path:
    """Create ``name``, or ``name-2`` and so on if it is taken."""
    try:
        parent.mkdir(parents=True, exist_ok=True)
        for number in itertools.count(1):
            folder = parent / (name if number == 1 else f"{name}-{number}")
            try:
                folder.mkdir()
                break
            except FileExistsError:
                continue
    except OSError as error:
        raise InputError(
            f"{parent}: cannot create a folder here ({error.strerror}). Choose another with --out."
        ) from None
    return folder


def replace_text(path: Path, text: str, *, durable: bool = True) -> None:
    """A reader, or a crash, sees the old text or the new, never a part."""
    draft = path.with_name(f".{path.name}.draft")
    with draft.open("w", encoding="utf-8", errors="backslashreplace", newline="\n") as file:
        file.write(text)
        if durable:
            file.flush()
            os.fsync(file.fileno())
    for pause_s in _READER_PAUSES_S:
        try:
            draft.replace(path)
            return
        except PermissionError:  # Windows refuses while another process reads the file
            time.sleep(pause_s)
    draft.replace(path)


def append_event(folder: Path, time_s: float, kind: str, message: str) -> None:
    with (folder / EVENTS_FILE).open("a", encoding="utf-8") as file:
        file.write(json.dumps({"time_s": round(time_s, 4), "kind": kind, "message": message}) + "\n")
