"""File names and writes that cannot clobber or half-write anything."""

import contextlib
import hashlib
import itertools
import json
import re
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from labauto import system
from labauto.errors import InputError

EVENTS_FILE, GUARDIAN_FILE, STATUS_FILE = "events.jsonl", "guardian.json", "status.json"


def slug(text: str, longest: int = 60) -> str:
    """Users' text as part of a file name that is valid on every system."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", text).strip("-")[:longest] or "run"


def file_stem(key: str) -> str:
    """Names a key's locks, stops and marks. Valid on every system, whatever the key holds."""
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()[:24]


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


@contextlib.contextmanager
def replacing(path: Path, *, durable: bool = True) -> Iterator[BinaryIO]:
    """A reader, or a crash, sees the old content or the new, never a part. So does a second writer."""
    draft = path.with_name(f".{path.name}.{threading.get_native_id()}.draft")
    try:
        with draft.open("wb") as file:
            yield file
            if durable:
                system.sync(file)
        system.replace(draft, path, durable=durable)
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise


def replace_text(path: Path, text: str, *, durable: bool = True) -> None:
    with replacing(path, durable=durable) as file:
        file.write(text.encode(errors="backslashreplace"))


def read_replaced(path: Path) -> bytes:
    """For a file that another process may be replacing just now."""
    return system.patiently(path.read_bytes)


def remove(path: Path) -> None:
    """If it is there and can be."""
    with contextlib.suppress(OSError):
        system.patiently(path.unlink)


def append_event(folder: Path, time_s: float, kind: str, message: str) -> None:
    with (folder / EVENTS_FILE).open("a", encoding="utf-8", newline="\n") as file:
        file.write(json.dumps({"time_s": round(time_s, 4), "kind": kind, "message": message}) + "\n")
