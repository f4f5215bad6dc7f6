"""Keeps two runs on this computer off the same instrument. The system releases a lock when its process ends."""

import contextlib
import getpass
import hashlib
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from labauto.errors import InputError


def address_key(address: str, unit: object = None) -> str:
    """The same for the usual spellings of one address."""
    key = address.strip().lower().partition("?")[0].replace("localhost", "127.0.0.1")
    key = re.sub(r"^(tcpip|usb|gpib)0::", r"\1::", key)
    return f"{key} unit {unit or 1}" if key.startswith("modbus") else key


def _folder() -> Path:
    # Not the temporary folder, which can differ between users and between shells.
    shared = Path(os.environ.get("PROGRAMDATA", "") if sys.platform == "win32" else "/tmp")
    folder = (
        shared if shared.is_absolute() and shared.is_dir() else Path(tempfile.gettempdir())
    ) / "labauto-locks"
    folder.mkdir(exist_ok=True)
    with contextlib.suppress(OSError):
        folder.chmod(0o777)
    return folder


@contextlib.contextmanager
def holding(key: str, what: str) -> Iterator[None]:
    path = _folder() / hashlib.sha256(key.encode()).hexdigest()[:24]
    lock, note = (
        FileLock(path.with_suffix(".lock"), mode=0o666, thread_local=False),
        path.with_suffix(".holder"),
    )
    try:
        lock.acquire(blocking=False)
    except Timeout:
        holder = "another process"
        with contextlib.suppress(OSError):
            holder = note.read_text(encoding="utf-8", errors="replace")[:300] or holder
        raise InputError(f"{what} is in use by {holder}. Wait for that run, or end it.") from None
    try:
        with contextlib.suppress(OSError):
            note.unlink(missing_ok=True)
            note.write_text(_holder(), encoding="utf-8", errors="replace")
        yield
    finally:
        with contextlib.suppress(OSError):
            note.unlink()
        lock.release()


def login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "an unknown user"


def _holder() -> str:
    command = " ".join([Path(sys.argv[0]).name, *sys.argv[1:3]])
    return f"process {os.getpid()} of {login()} ({command}) since {datetime.now():%Y-%m-%d %H:%M:%S}"
